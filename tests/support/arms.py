"""URDFs of arms with few joints, mimic joints or one moving jaw, and a scene that suits each arm's size."""

import math

import numpy as np

from tests.support.scene_samples import box, scene

X, Y, Z = "1 0 0", "0 1 0", "0 0 1"


class Urdf:
    """Links are boxes. Lengths are multiplied by `scale`, but for the hand's."""

    def __init__(self, base, scale=1.0):
        self.scale = scale
        self.text = ""
        self.last = "base"
        self._link("base", np.multiply(base, scale), (0, 0, base[2] * scale / 2 + 0.001), 5)

    def _link(self, name, size, centre, mass):
        x, y, z = np.square(size) * mass / 12
        origin = f'<origin xyz="{words(centre)}"/>'
        inertia = f'<inertia ixx="{y + z}" iyy="{x + z}" izz="{x + y}" ixy="0" ixz="0" iyz="0"/>'
        self.text += f"""<link name="{name}"><inertial>{origin}<mass value="{mass}"/>{inertia}</inertial>
            <collision>{origin}<geometry><box size="{words(size)}"/></geometry></collision></link>\n"""

    def add(self, name, at, axis, limits, size, centre, *, slides=False, mimic=None, parent=None, **more):
        """A joint and its link, which have one name. It goes on the last link, unless it is a branch."""
        scale = more.get("scale", self.scale)
        self._link(name, np.multiply(size, scale), np.multiply(centre, scale), more.get("mass", 0.2))
        low, high = np.multiply(limits, scale if slides else 1)
        speed = 0.3 if slides else 2
        follows = '<mimic joint="{}" multiplier="{}"/>'.format(*mimic) if mimic else ""
        self.text += f"""<joint name="{name}" type="{"prismatic" if slides else "revolute"}">
            <parent link="{parent or self.last}"/><child link="{name}"/><axis xyz="{axis}"/>
            <origin xyz="{words(np.multiply(at, scale))}" rpy="{words(more.get("rpy", (0, 0, 0)))}"/>
            <limit lower="{low}" upper="{high}" effort="30" velocity="{speed}"/>{follows}</joint>\n"""
        self.last = self.last if parent else name
        return self

    def bar(self, name, above, axis, limit, length, **more):
        """A turning link along z, which starts so far above the last joint."""
        size = (0.02, 0.02, max(length - 0.03, 0.01))
        return self.add(name, (0, 0, above), axis, (-limit, limit), size, (0, 0, length / 2), **more)

    def hand(self, above, *, jaws=2, down=False):
        """The text, with a hand that opens 60 mm. With one jaw, the other is part of the palm."""
        self._link("palm", (0.025, 0.08, 0.016), (0, 0, 0.008), 0.1)
        roll = math.pi if down else 0
        self.text += f"""<joint name="mount" type="fixed"><parent link="{self.last}"/><child link="palm"/>
            <origin xyz="0 0 {above * self.scale}" rpy="{roll} 0 0"/></joint>\n"""
        finger = {"slides": True, "parent": "palm", "scale": 1, "mass": 0.02, "size": (0.015, 0.006, 0.05)}
        if jaws == 2:
            self.add("left", (0, 0, 0.016), Y, (0, 0.03), centre=(0, 0.003, 0.025), **finger)
            self.add(
                "right", (0, 0, 0.016), "0 -1 0", (0, 0.03), centre=(0, -0.003, 0.025), mimic=("left", 1), **finger
            )
        else:
            self.add("left", (0, -0.03, 0.016), Y, (0, 0.06), centre=(0, 0.003, 0.025), **finger)
            self._link("anvil", finger["size"], (0, -0.033, 0.041), 0.02)
            self.text += '<joint name="anvil" type="fixed"><parent link="palm"/><child link="anvil"/></joint>\n'
        return f'<robot name="arm">\n{self.text}</robot>\n'


def words(numbers):
    return " ".join(f"{number:.9g}" for number in numbers)


def planar(joints, *, scale=1.0, jaws=2, askew=0.0):
    """A turntable and three pitch joints; a fifth rolls the hand. `askew` tilts the elbow, as pi = 3.14 does."""
    arm = Urdf((0.06, 0.06, 0.05), scale).bar("pan", 0.06, Z, 2.6, 0.055).bar("shoulder", 0.055, Y, 1.9, 0.16)
    arm.bar("elbow", 0.16, Y, 2.6, 0.16, rpy=(askew, 0, 0)).bar("wrist", 0.16, Y, 1.9, 0.05)
    if joints == 4:
        return arm.hand(0.05, jaws=jaws)
    return arm.bar("roll", 0.05, Z, 2.8, 0.03).hand(0.03, jaws=jaws)


def scara():
    arm = Urdf((0.06, 0.06, 0.3))
    arm.add("inner", (0, 0, 0.32), Z, (-2.4, 2.4), (0.17, 0.03, 0.02), (0.085, 0, 0))
    arm.add("outer", (0.17, 0, -0.03), Z, (-2.6, 2.6), (0.17, 0.03, 0.02), (0.085, 0, 0))
    arm.add("quill", (0.17, 0, 0), "0 0 -1", (0, 0.2), (0.015, 0.015, 0.2), (0, 0, 0.08), slides=True)
    arm.add("roll", (0, 0, -0.03), Z, (-3, 3), (0.02, 0.02, 0.01), (0, 0, 0))
    return arm.hand(-0.01, down=True)


def palletizer():
    """Two parallelograms keep the hand pointing down, and a strut runs beside the upper arm."""
    arm = Urdf((0.06, 0.06, 0.05)).bar("pan", 0.06, Z, 2.6, 0.075)
    arm.add(
        "strut",
        (-0.04, 0.035, 0.075),
        Y,
        (-2, 2),
        (0.01, 0.01, 0.16),
        (0, 0, 0.09),
        mimic=("rear", 1),
        parent="pan",
    )
    arm.add("rear", (0, 0, 0.075), Y, (-0.6, 1.5), (0.02, 0.02, 0.12), (0, 0, 0.08))
    arm.add("knee", (0, 0, 0.18), Y, (-2, 2), (0.015, 0.015, 0.015), (0, 0, 0), mimic=("rear", -1))
    arm.add("fore", (0, 0, 0), Y, (-0.6, 1.3), (0.12, 0.02, 0.02), (0.1, 0, 0))
    arm.add("level", (0.18, 0, 0), Y, (-2, 2), (0.04, 0.015, 0.015), (0.02, 0, 0), mimic=("fore", -1))
    arm.add("roll", (0.04, 0, -0.02), Z, (-3, 3), (0.02, 0.02, 0.01), (0, 0, 0))
    return arm.hand(-0.01, down=True)


def telescope():
    """For a mobile base: a lift, a telescope that reaches sideways, and a wrist that only yaws and pitches."""
    arm = Urdf((0.3, 0.3, 0.15))
    arm.add("lift", (0, 0, 0.3), Z, (0, 0.8), (0.06, 0.06, 0.06), (0, 0, 0), slides=True)
    for n in range(3):
        mimic = ("tube0", 1) if n else None
        size = (0.04 - 0.005 * n, 0.24, 0.04 - 0.005 * n)
        arm.add(f"tube{n}", (0, -0.01, 0), "0 -1 0", (0, 0.17), size, (0, -0.08, 0), slides=True, mimic=mimic)
    arm.add("yaw", (0, -0.19, -0.04), Z, (-2, 2), (0.03, 0.03, 0.02), (0, 0, 0))
    arm.add("pitch", (0, 0, -0.04), Y, (1.2, 3.2), (0.02, 0.02, 0.02), (0, 0, 0.02))
    return arm.hand(0.035)


def three_objects(robot, radius, side, *, turn=0.4, height=0.0, mass=0.03):
    """Two cubes to be stacked on a tray, and a can for a shelf. All lie within about `radius` of the robot."""
    unit = radius / 0.5
    red = box("red", 0.375 * unit, -0.05 * unit, (side,) * 3, height, rpy=[0, 0, turn], mass=mass)
    blue = box("blue", radius, 0, (side,) * 3, height, mass=mass)
    can = {"name": "can", "position": [radius, 0.15 * unit, height + side], "cylinder": [side / 2, 2 * side]}
    fixtures = [
        box("table", 0.5 * unit, 0, (0.4 * unit if height else 1.4 * unit, 1.2 * unit, 0.04), height - 0.04),
        box("tray", 0.425 * unit, -0.275 * unit, (0.2 * unit, 0.2 * unit, 0.01), height),
        box("shelf", 0.4 * unit, 0.375 * unit, (0.2 * unit, 0.15 * unit, 0.08 * unit), height),
    ]
    goal = "(and (on red blue) (on blue tray) (on can shelf))"
    return scene(goal, [blue, red, can | {"mass": mass}], fixtures, robot)
