"""Convex decomposition of concave meshes: ours beside CoACD's (pip install coacd), judged by one measure."""

import json
import multiprocessing
import os
import resource
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import coacd
import numpy as np
import pybullet_data
import trimesh
from measuring import main, table
from scipy.spatial import ConvexHull, KDTree

from pddl_tamp.robot.geometry.shells import shells_of
from pddl_tamp.robot.geometry.splitting import split

CPU_LIMIT_S = 90
MEMORY_LIMIT = 4 << 30  # bytes
SAMPLES = 200_000  # points on a surface
COVERED_MM = 0.01  # a point of the surface that is no further outside the pieces counts as covered
# The scale that gives each of pybullet's meshes the size of something on a table.
PYBULLET_MESHES = {"objects/mug.obj": 1, "duck.obj": 0.05, "tray/tray_textured.obj": 0.5}
# CoACD's preprocessing remeshes on a voxel grid, which fattens a mesh by more than a millimetre.
ONE_MM = {"real_metric": True, "threshold": 0.001, "preprocess_mode": "off"}
QUICK_SEARCH = {"mcts_nodes": 10, "mcts_iterations": 60, "mcts_max_depth": 2, "merge": False}
METHODS = {
    "ours": None,
    "CoACD, defaults": {},
    "CoACD, 1 mm": ONE_MM,
    "CoACD, 1 mm, quick search": ONE_MM | QUICK_SEARCH,
}

Piece = tuple[list[list[float]], float]  # vertices, and the metres by which their hull is grown


def _meshes(data: Path) -> Iterator[tuple[str, trimesh.Trimesh]]:
    profile = [(0, 0), (0.03, 0), (0.04, 0.09), (0.037, 0.09), (0.0275, 0.004), (0, 0.004)]
    yield "cup", trimesh.creation.revolve(profile, sections=32)
    files = {Path(pybullet_data.getDataPath(), name): scale for name, scale in PYBULLET_MESHES.items()}
    files |= dict.fromkeys(sorted(data.resolve().parent.glob("faults/robots/*/*.stl")), 1)
    for path, scale in files.items():
        mesh = trimesh.load_mesh(path)
        yield path.stem, trimesh.Trimesh(mesh.vertices * scale, mesh.faces)  # which joins coincident vertices


def _decompose(mesh: trimesh.Trimesh, options: dict | None, result: Path) -> None:
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_LIMIT_S, CPU_LIMIT_S))
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_LIMIT, MEMORY_LIMIT))
    coacd.set_log_level("error")
    start = time.process_time()
    if options is None:
        pieces = [(piece.outline().tolist(), piece.skin) for piece in split(shells_of(np.array(mesh.triangles)))]
    else:
        parts = coacd.run_coacd(coacd.Mesh(mesh.vertices, mesh.faces), **options)
        pieces = [(vertices.tolist(), 0.0) for vertices, _ in parts]
    result.write_text(json.dumps({"cpu_s": time.process_time() - start, "pieces": pieces}))


def _run(mesh: trimesh.Trimesh, options: dict | None, result: Path) -> dict:
    """Decompose in a process of its own. The result is kept in `--out`, so a stopped run resumes."""
    if not result.exists():
        result.parent.mkdir(parents=True, exist_ok=True)
        before = os.times()
        child = multiprocessing.get_context("spawn").Process(target=_decompose, args=(mesh, options, result))
        child.start()
        child.join()
        after = os.times()
        if child.exitcode:
            seconds = after.children_user + after.children_system - before.children_user - before.children_system
            failure = "out of time" if seconds > 0.95 * CPU_LIMIT_S else f"crashed ({child.exitcode})"
            result.write_text(json.dumps({"cpu_s": seconds, "failure": failure}))
    return json.loads(result.read_text())


def _is_inside(mesh: trimesh.Trimesh, point: np.ndarray) -> bool:
    """By the generalised winding number, which holds for meshes with holes or overlapping parts too."""
    rays = trimesh.unitize((mesh.triangles - point).reshape(-1, 3)).reshape(-1, 3, 3)
    cosines = (rays * np.roll(rays, 1, axis=1)).sum((1, 2))
    solid_angle = 2 * np.arctan2(np.linalg.det(rays), 1 + cosines).sum()
    return abs(solid_angle) > 2 * np.pi


def _proud_mm(mesh: trimesh.Trimesh, pieces: list[Piece]) -> float:
    """The greatest distance to the mesh from a sampled point that is on a piece and outside the mesh."""
    grown = []
    for vertices, skin in pieces:
        hull = ConvexHull(vertices, qhull_options="QJ")
        grown.append(hull.points[hull.simplices] + skin * hull.equations[:, None, :3])
    soup = trimesh.Trimesh(**trimesh.triangles.to_kwargs(np.concatenate(grown)), process=False)
    points = np.vstack([soup.vertices, trimesh.sample.sample_surface(soup, SAMPLES // 4, seed=0)[0]])
    # Distances to samples of the mesh are upper bounds, so few points need their exact distance.
    samples, _ = trimesh.sample.sample_surface(mesh, 5 * SAMPLES, seed=0)
    tree = KDTree(samples, 64, compact_nodes=False, balanced_tree=False)  # the defaults are slow off a surface
    bounds, _ = tree.query(points)
    worst = 0.0
    for n in np.argsort(-bounds):
        if bounds[n] <= max(worst, 1e-4):
            break
        if not _is_inside(mesh, points[n]):
            worst = max(worst, trimesh.proximity.closest_point_naive(mesh, points[n : n + 1])[1][0])
    return 1000 * float(worst)


def _uncovered_mm(mesh: trimesh.Trimesh, pieces: list[Piece]) -> float:
    """The most by which a vertex or a sampled point of the mesh lies beyond a face of every piece."""
    points = np.vstack([mesh.vertices, trimesh.sample.sample_surface(mesh, SAMPLES // 10, seed=0)[0]])
    outside = np.full(len(points), np.inf)
    for vertices, skin in pieces:
        planes = ConvexHull(vertices, qhull_options="QJ").equations
        outside = np.minimum(outside, (points @ planes[:, :3].T + planes[:, 3]).max(1) - skin)
    return 1000 * float(outside.max())


def _rows(arguments: Namespace) -> Iterator[list[object]]:
    for name, mesh in _meshes(arguments.data):
        label = f"{name}, {len(mesh.faces)} triangles, {100 * mesh.extents.max():.0f} cm"
        for method, options in METHODS.items():
            result = _run(mesh, options, arguments.out / "meshes" / f"{name}, {method}.json")
            if "failure" in result:
                yield [label, method, result["cpu_s"], result["failure"], "", ""]
                continue
            pieces = result["pieces"]
            uncovered = _uncovered_mm(mesh, pieces)
            covers = "yes" if uncovered <= COVERED_MM else f"no, by {uncovered:.2f} mm"
            yield [label, method, result["cpu_s"], len(pieces), _proud_mm(mesh, pieces), covers]


def decomposition(arguments: Namespace) -> None:
    os.environ["OMP_NUM_THREADS"] = "1"  # threads that spin while they wait would be charged to CoACD
    headings = ("mesh", "method", "CPU s", "pieces", "proud, mm", "covers the surface")
    table(f"Convex decomposition, within {CPU_LIMIT_S} CPU seconds", headings, _rows(arguments))


if __name__ == "__main__":
    main(__doc__, decomposition, data=True)
