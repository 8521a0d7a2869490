"""Reading scene files."""

import random
import tomllib
from pathlib import Path

import numpy as np
import pybullet
import pytest

from pddl_tamp import load_environment
from pddl_tamp.logic.errors import InputError
from pddl_tamp.scenes.file.reading import read_scene, scene_from
from pddl_tamp.scenes.file.toml_lines import key_lines
from tests.support import scene_samples

PANDA = "pybullet_data:franka_panda/panda.urdf"
SCENE = f"""\
goal = "(on cup tray)"
grasps = ["side"]
[robot]
urdf = "{PANDA}"
base = "rail"
joints = {{ panda_joint4 = -2.0 }}
velocity = 0.5
[[fixture]]
name = "Tray"
shapes = [
  {{ box = [0.3, 0.2, 0.02] }},  # a comment with ] and "
  {{ sphere = 0.01, position = [0.1, 0, 0.02] }},
]
[[object]]
name = "cup"
position = [0.5, -0.2, 0.05]
rpy = [0.1, 0.2, 0.3]
cylinder = [0.03, 0.1]
color = "#ff8000"
mass = 0.2
[[region]]
name = "left"
position = [0.5, 0.2, 0.0]
size = [0.1, 0.2]
[[spot]]
name = "corner"
orientation = [0, 0, 1, 1]
[[posture]]
name = "rest"
joints.base_x = 1.0
joints."panda_joint1" = 0.5
"""
TETRAHEDRON = "v 0 0 0\nv 100 0 0\nv 0 100 0\nv 0 0 100\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"


@pytest.fixture
def read(tmp_path):
    (tmp_path / "part.obj").write_text(TETRAHEDRON)

    def read(text, robot=None, encoding="utf-8"):
        (tmp_path / "scene.toml").write_bytes(text.encode(encoding))
        return read_scene(tmp_path / "scene.toml", robot)

    return read


def test_a_scene_reads_as_written(read):
    scene = read(SCENE)
    cup, mount = scene.objects["cup"], scene.mount
    turn = pybullet.getMatrixFromQuaternion(pybullet.getQuaternionFromEuler((0.1, 0.2, 0.3)))
    assert np.allclose(cup.pose, np.column_stack([np.reshape(turn, (3, 3)), (0.5, -0.2, 0.05)]))
    assert np.allclose(cup.geometry.bounds, [(-0.03, -0.03, -0.05), (0.03, 0.03, 0.05)])
    assert (cup.color, cup.mass) == ((1, 128 / 255, 0), 0.2)
    assert np.allclose(scene.fixtures["tray"].geometry.bounds[1], (0.15, 0.1, 0.03))
    assert np.allclose(scene.spots["corner"][:, 0], (0, 1, 0))
    assert (mount.base, mount.joints) == ("rail", {"panda_joint4": -2.0})
    assert mount.velocities == {f"panda_joint{n}": 0.5 for n in range(1, 8)}
    assert scene.postures == {"rest": {"base_x": 1.0, "panda_joint1": 0.5}}
    assert (scene.grasps, scene.spelling["tray"], scene.regions["left"].size) == (("side",), "Tray", (0.1, 0.2))
    assert [scene.lines[key] for key in ("goal=", "[robot]", "tray", "rest")] == [1, 3, 9, 29]


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("goal", "gaol", 1, "did you mean 'goal'"),
        ('"(on cup tray)"', "(on cup tray)", 1, "text goes in quotes"),
        ('["side"]', '["sides"]', 2, "did you mean 'side'"),
        ("grasps = ", "grasps =\u00a0", 2, "no-break"),
        ('["side"]', "[]", 2, "grasps is empty"),
        ('grasps = ["side"]', 'domain = "none.pddl"', 2, "none.pddl"),
        (f'urdf = "{PANDA}"', "", 3, "urdf is missing"),
        (PANDA, "arm.urdf", 4, "arm.urdf"),
        (PANDA, "pybullet_data:arm.urdf", 4, "arm.urdf"),
        ('"rail"', "[0.3, 0]", 5, "position says where"),
        ("velocity = 0.5", "rpy = [0.2, 0, 0]", 7, "must be level"),
        ("velocity = 0.5", 'arm = ["nothing"]', 7, "nothing"),
        ("velocity = 0.5", "velocity = { base_yaw = 1 }", 7, "base_yaw"),
        ("velocity = 0.5", "velocity = 0", 7, "above zero"),
        ("joint4 = -2.0", "joint4 = -90", 6, "degrees, write -1.5708"),
        ("panda_joint4", "panda_jont4", 6, "did you mean 'panda_joint4'"),
        ("sphere = 0.01", "sphere = -0.01", 12, "above zero"),
        ("sphere = 0.01,", "", 12, "no geometry"),
        ("[0.3, 0.2, 0.02]", "[300, 200, 20]", 11, "millimetres"),
        ("[[object]]", "[[objects]]", 14, "did you mean 'object'"),
        ('"cup"', '"TRAY"', 15, "taken by fixture 'Tray' on line 9"),
        ('"cup"', '"my cup"', 15, "PDDL name"),
        ('name = "cup"', 'nme = "cup"', 15, "did you mean 'name'"),
        ("[0.5, -0.2, 0.05]", "[500, -200, 60]", 16, "millimetres"),
        ("[0.5, -0.2, 0.05]", "[500, -200, 5]", 16, "millimetres"),
        ("[[object]]", '[[fixture]]\nname = "mat"\nbox = [300, 200, 5]\n[[object]]', 16, "millimetres"),
        ("[0.5, -0.2, 0.05]", "[0.5, nan, 0]", 16, "finite"),
        ("[0.5, -0.2, 0.05]", "[0.5, true, 0]", 16, "3 numbers"),
        ("[0.1, 0.2, 0.3]", "[0, 0, 90]", 17, "degrees"),
        ("mass = 0.2", "orientation = [0, 0, 0, 1]", 17, "both orientation and rpy"),
        ("cylinder = [0.03, 0.1]", 'mesh = "none.obj"', 18, "none.obj"),
        ("cylinder = [0.03, 0.1]", 'mesh = "part.obj"', 18, "scale = 0.001"),
        ('"#ff8000"', "[255, 128, 0]", 19, "divide by 255"),
        ("mass = 0.2", "sphere = 0.2", 20, "two geometries"),
        ("mass = 0.2", "mass = 0", 20, "above zero"),
        ("mass = 0.2", 'init = "(clean cup)"', 20, "top of the file"),
        ("size = [0.1, 0.2]", "", 21, "size is missing"),
        ("[0, 0, 1, 1]", "[0, 0, 0, 0]", 27, "all zeros"),
        ('"panda_joint1"', "panda_finger_joint1", 31, "planned for"),
    ],
)
def test_a_mistake_is_named_with_its_line(read, tmp_path, old, new, line, cause):
    with pytest.raises(InputError) as caught:
        read(SCENE.replace(old, new, 1))
    message = str(caught.value)
    assert message.startswith(f"{tmp_path / 'scene.toml'}:{line}: ")
    assert cause in message
    assert message.count("scene.toml") == 1


def contents(scene):
    """Everything that was read, as plain data and arrays."""
    bodies = {**scene.fixtures, **scene.objects}
    return vars(scene) | {
        "mount": vars(scene.mount) | {"robot": scene.mount.robot.spec},
        "fixtures": list(scene.fixtures),
        "objects": {name: vars(body) | {"geometry": body.geometry.triangles} for name, body in bodies.items()},
    }


def test_case_and_encoding_do_not_matter(read):
    shouted = SCENE.replace("[robot]", "[Robot]").replace("position", "POSITION").replace("rail", "Rail")
    np.testing.assert_equal(
        contents(read(shouted.replace("\n", "\r\n"), encoding="utf-16")), contents(read(SCENE))
    )


def test_lines_are_found_through_all_of_toml():
    text = '''a = """\n[b]\n"" \\""" c = 1""""\n'd.e' . f = [ # ]\n 1.5, [2,\n{ "g\\"" = 1979-05-27 07:32:00.5 }]]
[[h]]\n[[h.i]]\n[[h]]\n[[h.i]]\n[[h.i]]\nj = \'\'\'\n\'\'\'\n[h.k]\nl = ""'''
    lines = key_lines(text)
    assert tomllib.loads(text)["h"][1]["k"] == {"l": ""}
    assert ("b",) not in lines
    assert [lines[a] for a in [("d.e", "f", 1), ("d.e", "f", 1, 1, 'g"'), ("h", 1, "i", 1, "j")]] == [5, 6, 12]
    assert lines["h", 1, "k", "l"] == 15


def test_a_scene_may_set_the_keys_of_a_robot_file(read):
    scene = read(SCENE.replace("velocity = 0.5", "home = [0, 0, 0, -1, 0, 1, 0]"))
    assert scene.mount.robot.home == (0, 0, 0, -1, 0, 1, 0)


def test_another_robot_drops_the_joints_that_it_lacks(read):
    mount = read(SCENE.split("[[posture]]")[0], "pybullet_data:xarm/xarm6_with_gripper.urdf").mount
    assert (mount.joints, mount.base, len(mount.velocities)) == ({}, "rail", 6)


def test_python_values_and_many_objects(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("part.obj").write_text(TETRAHEDRON)
    cubes = [{"name": f"b{n}", "box": (0.04,) * 3, "position": np.array([n - 100, 0, 0])} for n in range(200)]
    part = {"name": "redPart", "mesh": Path("part.obj"), "scale": np.float32(0.001)}
    floor = {"name": "floor", "box": [200, 200, 1]}
    scene = scene_from({"robot": {"urdf": PANDA}, "object": [*cubes, part], "fixture": [floor]})
    assert len({body.geometry for body in scene.objects.values()}) == 2
    assert len({body.color for body in scene.objects.values()}) == 201
    assert np.argmax(scene.objects["redpart"].color) == 0
    with pytest.raises(InputError, match="the scene: 1,200 objects are more than the limit of 1,000"):
        scene_from({"robot": {"urdf": PANDA}, "object": cubes * 6})


def test_any_wrong_value_is_refused_with_a_line(read):
    rng, rows, refused = random.Random(0), SCENE.split("\n"), 0
    values = [
        "1",
        "-inf",
        "1e308",
        '""',
        '"x"',
        "[]",
        "[[]]",
        "{}",
        "true",
        '["a", 1]',
        "{ a = [] }",
        "2020-01-01",
    ]
    for _ in range(60):
        n = rng.choice([n for n, row in enumerate(rows) if " = " in row])
        try:
            read("\n".join([*rows[:n], f"{rows[n].split(' = ')[0]} = {rng.choice(values)}", *rows[n + 1 :]]))
        except InputError as error:
            refused += 1
            assert str(error).split("scene.toml:")[1][0].isdigit()
    assert refused > 45


def test_a_start_in_self_collision_names_the_two_links():
    robot = {
        "urdf": "pybullet_data:franka_panda/panda.urdf",
        "joints": {f"panda_joint{n}": 0 for n in range(1, 8)},
    }
    with pytest.raises(InputError, match=r"link 'panda_link5' touches link 'panda_(hand|link7)'"):
        load_environment(scene_samples.scene(robot=robot))


@pytest.mark.parametrize("suffix", ["urdf", "xacro"])
def test_a_urdf_of_a_mesh_is_as_hollow_as_the_mesh(suffix, write):
    bowl = [(0, 0), (0.1, 0), (0.1, 0.08), (0.09, 0.08), (0.09, 0.01), (0, 0.01)]
    mesh = write("bowl.obj", scene_samples.lathed(bowl))
    scale = "${1 / 2}" if suffix == "xacro" else 0.5
    shape = f'<collision><geometry><mesh filename="bowl.obj" scale="{scale}"/></geometry></collision>'
    urdf = write(f"bowl.{suffix}", f'<robot name="bowl"><link name="bowl">{shape}</link></robot>')
    fixtures = [{"name": "a", "mesh": mesh}, {"name": "b", "urdf": urdf, "scale": 2}]
    a, b = (body.geometry for body in scene_from({"fixture": fixtures}, "panda").fixtures.values())
    assert len(a.pieces) == len(b.pieces) > 1 and b.triangles == pytest.approx(a.triangles)
