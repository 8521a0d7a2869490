"""Reading URDFs, against the specification and against PyBullet."""

import math

import numpy as np
import pytest

from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.locating import find_file
from pddl_tamp.robot.description.urdf import read_urdf
from pddl_tamp.robot.geometry.poses import from_quaternion
from pddl_tamp.robot.physics.bullet import Client
from pddl_tamp.robot.physics.bullet_urdf import load_in_bullet

URDF = """<?xml version="1.0" encoding="ISO-8859-1"?>
<robot name="r"> <!-- a -- comment -->
<link name="a"><visual><geometry><mesh filename="lost.dae"/></geometry></visual></link>
<link name="b"><collision><geometry><box size="1 2 3"/></geometry></collision>
  <collision><origin xyz="0 0 5"/><geometry><capsule radius=".1" length="1"/></geometry></collision></link>
<link name="c"/><link name="d"/><link name="é &amp; f"/>
<joint name="third" type="prismatic"><parent link="c"/><child link="d"/><axis xyz="0 0 -2"/>
  <limit lower="-9" upper="9"/><mimic joint="second" multiplier="3" offset="1"/></joint>
<joint name="first" type="continuous"><parent link="a"/><child link="b"/><limit lower="0" upper="1"/></joint>
<joint name="second" type="revolute"><parent link="b"/><child link="c"/><origin xyz="1 0 0" rpy=".1 .2 .3"/>
  <limit upper="2" velocity="4"/><mimic joint="first" multiplier="2" offset=".5"/></joint>
<joint name="loose" type="floating"><parent link="a"/><child link="é &amp; f"/></joint>
</robot>"""
CORNER = "solid\n" + "".join(
    f"facet\nvertex {a}\nvertex {b}\nvertex {c}\nendfacet\n"
    for a, b, c in [("0 0 0", "1 0 0", "0 1 0"), ("0 0 0", "0 1 0", "0 0 1")]
)


def saved(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding)
    return path


@pytest.fixture
def client():
    client = Client()
    yield client
    client.close()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_the_specifications_defaults(encoding, tmp_path):
    tree = read_urdf(saved(tmp_path / "r.urdf", URDF.replace("\n", "\r\n"), encoding))
    first, second, third, loose = tree.joints.values()
    assert (tree.root, first.axis.tolist(), first.lower, first.upper) == ("a", [1, 0, 0], -math.inf, math.inf)
    assert (second.lower, second.upper, second.velocity) == (0, 2, 4)
    assert (third.mimic, third.axis.tolist()) == (("first", 6, 2.5), [0, 0, -1])
    assert (loose.kind, loose.child) == ("fixed", "é & f") and "r.urdf:12: the floating" in tree.warnings[0]
    assert [piece.kind for piece in tree.pieces["b"]] == ["box", "cylinder", "sphere", "sphere"]
    assert tree.pieces["b"][3].outline()[:, 2].max() == pytest.approx(5.6)


@pytest.mark.parametrize("name", ["franka_panda/panda.urdf", "xarm/xarm6_with_gripper.urdf", "r2d2.urdf", None])
def test_frames_agree_with_pybullet(name, client, tmp_path):
    path = find_file(f"pybullet_data:{name}", ".") if name else saved(tmp_path / "r.urdf", URDF)
    tree = read_urdf(path)
    body = load_in_bullet(client, tree)
    rng = np.random.default_rng(0)
    joints = [client.getJointInfo(body, n) for n in range(client.getNumJoints(body))]
    assert len(joints) == len(tree.joints)
    for _ in range(5):
        values = tree.completed({n: rng.uniform(-2, 2) for n, joint in tree.joints.items() if not joint.mimic})
        for info in joints:
            client.resetJointState(body, info[0], values.get(info[1].decode(), 0))
        frames = tree.frames(values)
        for info in joints:
            theirs = from_quaternion(*client.getLinkState(body, info[0], computeForwardKinematics=True)[4:6])
            assert frames[info[12].decode()] == pytest.approx(theirs, abs=1e-5)


@pytest.mark.parametrize(
    ("filename", "place"),
    [
        ("package://checkout/meshes/m.stl", "src/checkout/meshes/m.stl"),
        ("package://named/meshes/m.stl", "src/checkout/meshes/m.stl"),
        ("package://sibling/m.stl", "src/sibling/m.stl"),
        ("package://meshes/m.stl", "src/checkout/urdf/meshes/m.stl"),
        ("package://far/m.stl", "ros/deep/other/m.stl"),
        ("../meshes/m.stl", "src/checkout/meshes/m.stl"),
        ("file://ROOT/my%20meshes/m.stl", "my meshes/m.stl"),
    ],
)
def test_meshes_are_found_and_pybullet_gets_them(filename, place, client, tmp_path, monkeypatch):
    saved(tmp_path / "src/checkout/package.xml", "<package><name>named</name></package>")
    saved(tmp_path / "ros/deep/other/package.xml", "<package><name>far</name></package>")
    saved(tmp_path / place, CORNER + "endsolid")
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(tmp_path / "ros"))
    mesh = f'<mesh filename="{filename.replace("ROOT", str(tmp_path))}" scale="-1 2 3"/>'
    text = f'<robot><link name="a"><collision><geometry>{mesh}</geometry></collision></link></robot>'
    path = saved(tmp_path / "src/checkout/urdf/r.urdf", text)
    points = read_urdf(path).pieces["a"][0].outline()
    assert np.array([points.min(0), points.max(0)]) == pytest.approx(np.array([(-1, 0, 0), (0, 2, 3)]))
    box = client.getAABB(load_in_bullet(client, read_urdf(path)))
    assert np.array(box) == pytest.approx(np.array([(-1, 0, 0), (0, 2, 3)]), abs=0.01)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</collision></link>", "</link>", ":5: not valid XML: mismatched tag"),
        ('size="1 2 3"', 'size="1,2,3"', ":4: 'size' of <box> must be 3 numbers"),
        ('size="1 2 3"', 'size="1 nan 3"', ":4: 'size' of <box> must be 3 numbers"),
        ('size="1 2 3"', 'size="${w} 2 3"', ":4: name 'w' is not defined"),
        ('<link name="c"/>', "<xacro:arm/>", ":6: not valid XML: unbound prefix"),
        ('<link name="c"/>', '<link name="b"/>', ":6: there are two links named 'b'"),
        ('<link name="c"/>', '<link name="c"/><link name="z"/>', ":6: no joint connects link 'z'"),
        ('<link name="c"/>', "<a>" * 99, ":6: past the limit"),
        ('<box size="1 2 3"/>', '<mesh filename="package://p/m.stl"/>', ":4: cannot find the mesh"),
        ('<child link="d"/>', '<child link="dd"/>', ":7: there is no link 'dd'; did you mean 'd'"),
        ('<child link="d"/>', '<child link="b"/>', ":9: link 'b' is already the child"),
        ('<parent link="a"/><child link="b"/>', '<parent link="d"/><child link="b"/>', "on a loop"),
        ("0 0 -2", "0 0 0", ":7: the axis of joint 'third' has no length"),
        ('mimic joint="first"', 'mimic joint="third"', "mimics itself"),
        ('<limit upper="2" velocity="4"/>', "", ":10: the revolute joint 'second' needs a <limit>"),
        ("continuous", "continous", ":9: unknown joint type 'continous'; did you mean"),
        ("<robot ", '<!DOCTYPE r [<!ENTITY a "b">]><robot ', ":2: a URDF may not declare XML entities"),
    ],
)
def test_bad_urdfs(old, new, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_urdf(saved(tmp_path / "r.urdf", URDF.replace(old, new)))
