"""Pictures of scenes."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import pddl_tamp
from pddl_tamp.files.writing import OutputFile
from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.loading import load_robot
from pddl_tamp.robot.drawing import bullet_scene
from pddl_tamp.robot.drawing import viewer as viewer_module
from pddl_tamp.robot.drawing.camera import HEIGHT, WIDTH, Camera, framing
from pddl_tamp.robot.drawing.portrait import portrait
from pddl_tamp.robot.drawing.snapshot import Snapshot, body_points
from pddl_tamp.robot.drawing.viewer import BACKGROUND, Viewer
from pddl_tamp.robot.geometry.poses import IDENTITY, pose_at
from pddl_tamp.robot.geometry.shapes import Body, Shape, primitive
from pddl_tamp.scenes.file.reading import scene_from
from pddl_tamp.world import pictures
from tests.support.hands import ARM, urdf
from tests.support.scene_samples import scene

RED = (1.0, 0.0, 0.0)
BLUE = (0.0, 0.0, 1.0)
BENT = {"panda_joint4": -2.0, "panda_joint6": 2.0}
CAMERA = Camera((0.3, 0, 0.3), 2.5, 0.8, 0.5)


def box(name, size, position, color=(0.7, 0.7, 0.7)):
    return Body(name, primitive(Shape("box", size)), pose_at(position), color)


FLOOR = box("floor", (100, 100, 0.1), (0, 0, -0.05))
CUBE = box("cube", (0.06,) * 3, (0.6, 0, 0.03), RED)


@pytest.fixture(scope="module")
def robot():
    return load_robot("pybullet_data:franka_panda/panda.urdf")


@pytest.fixture(scope="module")
def viewer(robot):
    viewer = Viewer(robot)
    yield viewer
    viewer.close()


def reds(picture):
    """The column and row of each red pixel."""
    return np.argwhere((picture[:, :, 0] > 100) & (picture[:, :, 1:].max(2) < 30))[:, ::-1]


def test_a_body_appears_where_the_camera_says_as_it_moves_and_goes(viewer):
    for y in (0, 0.3, -0.1):
        cube = replace(CUBE, pose=pose_at((0.6, y, 0.03)))
        picture = viewer.picture(Snapshot(IDENTITY, BENT, [FLOOR, cube]), CAMERA)
        assert (picture.shape, picture.dtype) == ((HEIGHT, WIDTH, 3), np.uint8)
        assert math.dist(reds(picture).mean(0), CAMERA.pixels(cube.pose[None, :, 3])[0]) < 2
    assert not len(reds(viewer.picture(Snapshot(IDENTITY, BENT, [FLOOR]), CAMERA)))


def test_a_picture_does_not_depend_on_those_before(viewer, robot):
    last = Snapshot(pose_at((0.1, 0, 0)), BENT, [FLOOR, replace(CUBE, color=BLUE)])
    viewer.picture(Snapshot(IDENTITY, {}, [FLOOR, CUBE]), CAMERA)
    fresh = Viewer(robot)
    difference = np.abs(
        viewer.picture(last, CAMERA, fine=True).astype(int) - fresh.picture(last, CAMERA, fine=True)
    )
    fresh.close()
    assert (difference.max(2) > 40).sum() < 30


def test_a_mark_can_be_seen_through(viewer):
    ghost = box("cube", (0.2,) * 3, (0.6, 0, 0.1), BLUE)
    column, row = CAMERA.pixels(CUBE.pose[None, :, 3])[0].astype(int)
    red, green, blue = viewer.picture(Snapshot(IDENTITY, BENT, [CUBE], [ghost]), CAMERA)[row, column]
    assert min(red, blue) > 50 > green


def test_framing_looks_into_a_cupboard_and_ignores_the_floor(viewer, robot):
    walls = [
        box("roof", (0.4, 0.4, 0.02), (0.6, 0, 0.3)),
        box("back", (0.4, 0.02, 0.3), (0.6, 0.2, 0.15)),
        *(box("side", (0.02, 0.4, 0.3), (x, 0, 0.15)) for x in (0.4, 0.8)),
    ]
    snapshot = Snapshot(IDENTITY, BENT, [FLOOR, CUBE, *walls])
    camera = framing(snapshot, body_points(CUBE), robot)
    pixels = camera.pixels(snapshot.robot_points(robot))
    assert ((pixels > 0) & (pixels < (WIDTH, HEIGHT))).all()
    assert len(reds(viewer.picture(snapshot, camera))) > 400


def test_the_camera_follows_the_robot_along_a_long_scene(robot):
    focus = np.array([(x, 0.5, 0) for x in range(30)], float)
    camera = framing(Snapshot(IDENTITY, BENT, []), focus, robot)
    assert camera.distance < 8
    for x in (0, 15, 29):
        assert 0 < camera.following(x, 0).pixels(np.array([(x, 0, 0)]))[0, 0] < WIDTH


def test_a_robot_whose_meshes_fail_is_drawn_from_its_pieces(viewer, robot, monkeypatch):
    def refuse(*_, **__):
        raise InputError("no meshes")

    snapshot = Snapshot(pose_at((0, 0.1, 0), (0, 0, 1)), BENT, [])
    true = (viewer.picture(snapshot, CAMERA) != BACKGROUND).any(2)
    monkeypatch.setattr(bullet_scene, "load_in_bullet", refuse)
    plain = Viewer(robot)
    rough = (plain.picture(snapshot, CAMERA) != BACKGROUND).any(2)
    plain.close()
    assert (true & rough).sum() > 0.8 * (true | rough).sum()


def test_playing_drops_late_frames_but_not_the_last(robot, monkeypatch):
    clock = [0.0]
    shown = []

    def show(self, bodies, snapshot):
        shown.append(snapshot.joints["frame"])
        clock[0] += 0.25

    monkeypatch.setattr(viewer_module, "BulletScene", lambda robot, window: bullet_scene.BulletScene())
    monkeypatch.setattr(bullet_scene.BulletScene, "show", show)
    monkeypatch.setattr(viewer_module.time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(viewer_module.time, "sleep", lambda s: clock.__setitem__(0, clock[0] + s))
    Viewer(robot).play(((n / 10, Snapshot(IDENTITY, {"frame": n}, [])) for n in range(10)), CAMERA)
    assert shown == [0, 1, 4, 7, 9]


def test_a_portrait_shows_the_scene_the_joints_and_the_tool(viewer, robot):
    picture = portrait(viewer, Snapshot(IDENTITY, BENT, [FLOOR, CUBE]), robot)
    assert len(reds(picture[:HEIGHT])) > 100
    for color in ((0xD9, 0x62, 0x0A), (0x1A, 0x73, 0xE8), (0x93, 0x34, 0xE6)):
        assert (picture[HEIGHT:] == color).all(2).sum() > 50


# A square 1 m wide that faces up. One half is red, and the other has the material `second`.
SQUARE = """mtllib square.mtl
v -.5 -.5 0\nv .5 -.5 0\nv .5 .5 0\nv -.5 .5 0\nvt .2 .2\nvt .3 .2\nvt .2 .3
usemtl first\nf 1/1 2/2 3/3\nusemtl second\nf 1/1 3/2 4/3
"""
VISUAL = '<visual><geometry><mesh filename="square.obj"/></geometry></visual>'
SPECK = '<collision><geometry><box size=".01 .01 .01"/></geometry></collision>'


@pytest.fixture(params=["Kd 0 0 1", "Kd 1 1 1\nmap_Kd skin.png"])
def square(request, write, tmp_path):
    """The other half is blue, by its colour or by the lower half of a texture."""
    skin = Image.new("RGB", (8, 8), "lime")
    skin.paste("blue", (0, 4, 8, 8))
    skin.save(tmp_path / "skin.png")
    write("square.mtl", f"newmtl first\nKd 1 0 0\nnewmtl second\n{request.param}\n")
    return write("square.obj", SQUARE)


def hues(picture):
    """Whether much of a picture is red, green and blue."""
    pure = np.sort(picture, axis=2)[:, :, 1] < 30
    return [bool((pure & (picture[:, :, channel] > 100)).sum() > 2000) for channel in range(3)]


@pytest.mark.parametrize("kind", ["mesh", "urdf"])
def test_a_body_has_the_colours_of_its_files_unless_it_is_given_one(kind, square, viewer, write):
    keys = {"name": "mat", kind: square if kind == "mesh" else write("mat.urdf", urdf(shape=VISUAL + SPECK))}
    for more, expected in (({}, [True, False, True]), ({"color": [0, 1, 0]}, [False, True, False])):
        bodies = scene_from({"fixture": [keys | more]}, "panda").fixtures.values()
        assert hues(viewer.picture(Snapshot(IDENTITY, BENT, list(bodies)), CAMERA)) == expected


def test_a_link_has_the_colours_of_its_mesh(square, write):
    with closing(Viewer(load_robot(write("r.urdf", urdf(ARM, shape=VISUAL + SPECK))))) as viewer:
        assert hues(viewer.picture(Snapshot(IDENTITY, {}, []), CAMERA)) == [True, False, True]


def test_the_sheet_of_a_two_step_plan_has_no_blank_panel(tmp_path):
    with closing(pddl_tamp.load_environment(scene())) as env:
        (solution,) = pddl_tamp.run(env, planner="astar").solutions
        pictures.show(env, env.start, solution.steps, OutputFile(tmp_path / "plan.png"), gui=False)
    sheet = np.asarray(Image.open(tmp_path / "plan.png"))
    assert len(solution.steps) == 2 and len(sheet) > 2 * HEIGHT
    assert sheet[-HEIGHT:, -WIDTH:].std() > 10
