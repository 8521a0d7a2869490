"""Mesh files, their hulls, and the convex pieces of concave ones."""

import struct
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.bodies import geometry_of
from pddl_tamp.robot.description.locating import find_file
from pddl_tamp.robot.geometry import pieces, splitting
from pddl_tamp.robot.geometry.hulls import COARSE, hull_of, piece_of
from pddl_tamp.robot.geometry.meshes import read_mesh
from pddl_tamp.robot.geometry.poses import moved, pose_at
from pddl_tamp.robot.geometry.shapes import Shape, normals, surface_of
from pddl_tamp.robot.geometry.triangles import clipped, planes_of
from pddl_tamp.robot.physics.bullet import Client, pybullet, silenced

BOX = surface_of("box", (0.1, 0.2, 0.3))


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def stl(path, triangles):
    facets = b"".join(struct.pack("<12fH", 0, 0, 0, *t.ravel(), 0) for t in triangles)
    path.write_bytes(b"solid, yet binary".ljust(80) + struct.pack("<I", len(triangles)) + facets)
    return path


def mesh(path, scale=(1, 1, 1)):
    return geometry_of(Shape("mesh", scale, path=path))


def lathed(profile, sides):
    """The surface that a line of (radius, height) sweeps about z."""
    turns = np.arange(sides + 1) % sides * 2 * np.pi / sides
    grid = np.array([np.column_stack([r * np.cos(turns), r * np.sin(turns), z + 0 * turns]) for r, z in profile])
    quads = np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], 2).reshape(-1, 4, 3)
    return np.concatenate([quads[:, :3], quads[:, (0, 2, 3)]]).round(9)


def bowl(rings, sides, lined=True):
    arc = [(np.sin(a), -np.cos(a)) for a in np.linspace(0, np.pi / 2, rings)]
    return lathed([*np.multiply(arc, 0.06), *(np.multiply(arc[::-1], 0.055) if lined else ())], sides)


def inside(geometry, points):
    found = np.zeros(len(points), bool)
    for piece in geometry.pieces:
        outward, offsets = planes_of(piece.triangles())
        found |= (points @ outward.T - offsets).max(1) <= piece.skin + 1e-6
    return found


def volume(triangles):
    return (normals(triangles) * triangles[:, 0]).sum() / 6


@pytest.mark.parametrize("seed", range(12))
def test_a_hull_with_its_skin_holds_every_point(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(600, 3))
    points = [points, points.round(), points / np.linalg.norm(points, axis=1)[:, None]][seed % 3]
    points = moved(pose_at(rng.normal(size=3), rng.normal(size=3)), points * rng.uniform(0.003, 0.05, 3))
    piece = piece_of(*hull_of(points, 40))
    directions = rng.normal(size=(3, 3000))
    directions /= np.linalg.norm(directions, axis=0)
    shortfall = (points @ directions).max(0) - (piece.outline() @ directions).max(0)
    assert shortfall.min() > -1e-6 and shortfall.max() <= piece.skin + 1e-9 and piece.skin <= COARSE
    assert volume(piece.triangles()) == pytest.approx(ConvexHull(piece.outline()).volume)
    assert (np.abs(piece.vertices) <= piece.half + 1e-9).all() and np.linalg.det(piece.pose[:, :3]) > 0.999


@pytest.mark.parametrize("seed", range(20))
def test_hulls_stay_convex_where_many_points_are_nearly_in_line(seed):
    rng = np.random.default_rng(seed)
    triangles = moved(pose_at(rpy=rng.normal(size=3) * (seed % 2)), bowl(12, 32)).astype("f4").astype(float)
    for normal in np.eye(3)[:2]:
        triangles = clipped(triangles, normal, rng.choice([0, 0.02]))
    vertices, faces, _ = hull_of(triangles.reshape(-1, 3), 48)
    outward, offsets = planes_of(vertices[faces])
    assert len(faces) == 2 * len(vertices) - 4 and (vertices @ outward.T - offsets).max() < 1e-8


def test_a_cached_hull_needs_no_scipy(tmp_path):
    path = stl(tmp_path / "bowl.stl", bowl(6, 12))
    code = f"""import pathlib, sys
from pddl_tamp.robot.geometry.pieces import mesh_pieces
mesh_pieces(pathlib.Path({str(path)!r}), (1, 1, 1), 40)
print("scipy.spatial" in sys.modules)"""
    outputs = [subprocess.check_output([sys.executable, "-c", code], text=True) for _ in range(2)]
    assert outputs == ["True\n", "False\n"]


@pytest.mark.parametrize("size", [(0.1, 0.2, 0.3), (1, 1, 1e-4), (0.1, 0.1, 0), (0.1, 0, 0), (0, 0, 0)])
def test_a_turned_box_is_a_box_however_thin(size):
    points = moved(pose_at((1, 2, 3), (0.3, 0.5, 0.7)), surface_of("box", (1, 1, 1)).reshape(-1, 3) * size)
    piece = piece_of(*hull_of(points, 40))
    assert sorted(2 * piece.half) == pytest.approx(sorted(size), abs=5e-5)
    assert piece.kind == "box" or 0 in size


@pytest.mark.parametrize("suffix", ["stl", "ascii.stl", "obj", "ply", "glb", "dae", "off"])
def test_every_format_gives_the_same_box(suffix, tmp_path):
    import trimesh

    path = tmp_path / f"box.{suffix}"
    trimesh.creation.box((0.1, 0.2, 0.3)).export(path, "stl_ascii" if "ascii" in suffix else suffix)
    geometry = mesh(path, (2, 1, 1))
    assert [piece.kind for piece in geometry.pieces] == ["box"]
    assert geometry.bounds[1] == pytest.approx([0.1, 0.1, 0.15], abs=1e-6)


def test_winding_is_mended(tmp_path):
    mixed = np.where((np.arange(12) % 3 == 0)[:, None, None], BOX[:, ::-1], BOX)
    for n, (triangles, scale) in enumerate([(BOX[:, ::-1], (1, 1, 1)), (BOX, (-1, 1, 1)), (mixed, (1, 1, 1))]):
        geometry = mesh(stl(tmp_path / f"{n}.stl", triangles), scale)
        assert volume(geometry.triangles) == pytest.approx(0.006) and len(geometry.pieces) == 1


def test_obj_groups_negative_indices_and_concave_faces(tmp_path):
    path = tmp_path / "a.obj"
    ell = "v 2 0 0\nv 2 1 0\nv 1 1 0\nv 1 2 0\nv 0 2 0\nv 0 0 0\nf 1/1 2/1 3/1 \\\n 4//1 5 6 # an L\n"
    dart = "g dart\nv 0 0 1\nv 2 1 1\nv 0 2 1\nv 1 1 1\nf -4 -3 -2 -1\n"
    path.write_text(ell + dart, "utf-16")
    assert [np.linalg.norm(normals(part), axis=1).sum() / 2 for part in read_mesh(path)] == [3, 1]


@pytest.mark.parametrize("lined", [True, False])
def test_a_bowl_is_hollow(lined, tmp_path):
    geometry = mesh(stl(tmp_path / "bowl.stl", bowl(12, 32, lined)))
    directions = np.random.default_rng(0).normal(size=(3000, 3))
    directions[:, 2] = -np.abs(directions[:, 2])
    directions /= np.linalg.norm(directions, axis=1)[:, None]
    assert inside(geometry, geometry.triangles.mean(1)).all() and inside(geometry, geometry.points).all()
    for radius in (0.02, (0.055 if lined else 0.06) - 0.002, 0.061):  # its facets lie 0.4 mm inside the sphere
        assert not inside(geometry, directions * radius).any()


def test_a_shelf_splits_into_few_pieces(tmp_path):
    square_tray = lathed([(0, 0), (0.5, 0), (0.5, 0.3), (0.47, 0.3), (0.47, 0.02), (0, 0.02)], 4)
    geometry = mesh(stl(tmp_path / "shelf.stl", square_tray))
    assert len(geometry.pieces) <= 10
    points = np.array([(0, 0, 0.019), (0, 0, 0.022), (0.465, 0, 0.025), (0.48, 0, 0.2)])
    assert inside(geometry, points).tolist() == [True, False, False, True]


def test_pieces_are_limited_and_still_cover(tmp_path, monkeypatch):
    monkeypatch.setattr(splitting, "MAX_PIECES", 12)
    geometry = mesh(stl(tmp_path / "bowl.stl", bowl(30, 60)))
    assert len(geometry.pieces) == 12 and inside(geometry, geometry.points).all()


def test_the_cache_may_be_damaged_or_unwritable_and_follows_the_file(tmp_path, monkeypatch):
    path = stl(tmp_path / "box.stl", BOX)

    def half():
        pieces._pieces.cache_clear()
        return pieces.mesh_pieces(path, (1, 1, 1), 40)[0].half.max()

    assert half() == half() == pytest.approx(0.15)
    (stored,) = (tmp_path / "cache").rglob("*.json")
    for damaged in (stored.read_text().replace("0.15", "0.95"), "", "\0"):
        stored.write_text(damaged)
        assert half() == pytest.approx(0.15)
    mesh(path)
    stl(path, BOX[:, ::-1] * 2)
    monkeypatch.setenv("XDG_CACHE_HOME", str(path))
    assert half() == pytest.approx(0.3) == mesh(path).bounds.max()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.obj", b"v 0 0 0\nv 1 x 0\n", "a.obj:2: a vertex needs three numbers"),
        ("a.obj", b"v 0 0 0\nf 1 2 3\n", "a.obj:2: there is no vertex 3"),
        ("a.obj", b"v 0 0 nan\nf 1 1 1\n", "not a finite number"),
        ("a.obj", b"v 0 0 0\nf 1 1 1\n", "no area"),
        ("a.obj", b"", "no triangles"),
        ("a.stl", bytes(80) + b"\5\0\0\0" + bytes(60), "cut short"),
        ("a.stl", b"solid\nfacet\nvertex 0 0 0\nvertex 0 1 0\nvertex 1 0 0\n", "cut short"),
        ("a.ply", b"nonsense", "cannot read this mesh"),
        ("a.step", b"", "must be one of"),
    ],
)
def test_bad_meshes(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        mesh(tmp_path / name)


@pytest.mark.parametrize("name", ["table/table.urdf", "tray/traybox.urdf", "r2d2.urdf", "objects/mug.urdf"])
def test_furniture_stands_where_pybullet_puts_it(name):
    path = find_file(f"pybullet_data:{name}", ".")
    client = Client()
    geometry = geometry_of(Shape("urdf", (0.7,) * 3, pose_at((1, 2, 3)), path))
    with silenced():
        body = client.loadURDF(str(path), (1, 2, 3), useFixedBase=True, globalScaling=0.7)
    probe = client.createMultiBody(0, client.createCollisionShape(pybullet.GEOM_BOX, halfExtents=(2, 2, 2)))
    for direction in (*np.eye(3), *-np.eye(3)):
        client.resetBasePositionAndOrientation(probe, (1, 2, 3) + 4 * direction, (0, 0, 0, 1))
        reach = 2 - min(contact[8] for contact in client.getClosestPoints(body, probe, 5))
        assert ((geometry.points - (1, 2, 3)) @ direction).max() == pytest.approx(reach, abs=0.003)
    client.close()
