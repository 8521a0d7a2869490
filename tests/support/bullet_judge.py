"""A checker for saved plans that shares no code with the planner: plain PyBullet, fed from the JSON file alone."""

import math
from itertools import combinations, pairwise

import numpy as np
import pybullet as p

STEP = 0.001  # radians or metres in any joint, on approach and retreat
TRANSIT_STEP = 0.004
CONTACT = -2e-4  # resting on something is a distance of zero

# In a row of getJointInfo.
JOINT_NAME = 1
LIMITS = slice(8, 10)
LINK_NAME = 12
PARENT = 16
# In a closest point.
LINK_A = 3
NORMAL = 7
DISTANCE = 8


class Judge:
    def __init__(self, record):
        self.record = record
        self.description = record["scene"]["robot"]
        self.postures = {}  # of the fingers, by their gap
        self.client = p.connect(p.DIRECT)
        self.on = {"physicsClientId": self.client}
        y, z = self.description["base"]
        facing = p.getQuaternionFromEuler((0, 0, math.pi / 2))
        self.robot = p.loadURDF(
            self.description["urdf"],
            (0, y, z),
            facing,
            useFixedBase=True,
            flags=p.URDF_IGNORE_VISUAL_SHAPES,
            **self.on,
        )
        self.base = p.getBasePositionAndOrientation(self.robot, **self.on)
        self.info = [
            p.getJointInfo(self.robot, i, **self.on) for i in range(p.getNumJoints(self.robot, **self.on))
        ]
        number = {info[JOINT_NAME].decode(): info[0] for info in self.info}
        self.arm, self.fingers = ([number[n] for n in self.description[key]] for key in ("arm", "fingers"))
        self.tool = next(info[0] for info in self.info if info[LINK_NAME].decode() == self.description["tool"])
        self.fixtures = [(self._body(f, 0), f["name"]) for f in record["scene"]["fixtures"]]
        self.objects = {
            name: self._body(record["state"]["features"][name], 0.1) for name in record["state"]["objects"]
        }
        links = [i for i in range(-1, len(self.info)) if p.getCollisionShapeData(self.robot, i, **self.on)]
        self._move([0, *self.description["home"]], self.description["width"])
        self.apart = [
            (a, b)
            for a, b in combinations(links, 2)
            if abs(self._depth(a) - self._depth(b)) > 1 and not self._touch(a, b)
        ]

    def _body(self, f, mass):
        size = f["size"]
        shape = {
            "box": {"shapeType": p.GEOM_BOX, "halfExtents": [s / 2 for s in size]},
            "cylinder": {"shapeType": p.GEOM_CYLINDER, "radius": size[0] / 2, "height": size[2]},
            "sphere": {"shapeType": p.GEOM_SPHERE, "radius": size[0] / 2},
        }[f["shape"]]
        place = (f["x"], f["y"], f["z"] + size[2] / 2), p.getQuaternionFromEuler((0, 0, f["yaw"]))
        return p.createMultiBody(mass, p.createCollisionShape(**shape, **self.on), -1, *place, **self.on)

    def _depth(self, link):
        """How many of the arm's joints move a link."""
        return 0 if link < 0 else (link in self.arm) + self._depth(self.info[link][PARENT])

    def _of_a_finger(self, link):
        return link >= 0 and (link in self.fingers or self._of_a_finger(self.info[link][PARENT]))

    def _touch(self, a, b):
        return p.getClosestPoints(self.robot, self.robot, 0, a, b, **self.on)

    def _move(self, q, gap):
        (x, y, z), orientation = self.base
        p.resetBasePositionAndOrientation(self.robot, (x + q[0], y, z), orientation, **self.on)
        if gap not in self.postures:
            gaps, *columns = zip(*self.description["stroke"])
            self.postures[gap] = [np.interp(gap, gaps, column) for column in columns]
        values = [*q[1:], *self.postures[gap]]
        p.resetJointStatesMultiDof(self.robot, self.arm + self.fingers, [[v] for v in values], **self.on)

    def _tool_pose(self):
        return p.getLinkState(self.robot, self.tool, computeForwardKinematics=True, **self.on)[4:6]

    def _check(self, held, where):
        for body, name in self.fixtures + [(body, name) for name, body in self.objects.items() if name != held]:
            hits = [
                c
                for c in p.getClosestPoints(self.robot, body, 0, **self.on)
                if name != "the ground" or self._depth(c[LINK_A])
            ]
            assert not hits, f"{where}: the robot hits {name}"
            if held:
                depth = min(
                    (c[DISTANCE] for c in p.getClosestPoints(self.objects[held], body, 0, **self.on)), default=0
                )
                assert depth > CONTACT, f"{where}: {held} hits {name}"

    def _grasp(self, body, where):
        """The body's pose in the tool's frame. Two fingers must be on opposite sides of it."""
        near = p.getClosestPoints(self.robot, body, 0.004, **self.on)
        sides = [(c[LINK_A], c[NORMAL]) for c in near if self._of_a_finger(c[LINK_A])]
        opposed = any(m != n and np.dot(a, b) < -0.9 for (m, a), (n, b) in combinations(sides, 2))
        assert opposed, f"{where}: a finger is off"
        pose = p.getBasePositionAndOrientation(body, **self.on)
        return p.multiplyTransforms(*p.invertTransform(*self._tool_pose()), *pose)

    def play(self):
        """Follow every path, carrying what is held, and fail on any collision, jump or passed limit."""
        q = np.array(self.record["state"]["features"]["robot"]["q"])
        grasp = None
        held = None
        for number, step in enumerate(self.record["steps"], 1):
            assert step["motion"], f"step {number} has no motion"
            for segment in step["motion"]:
                where = f"step {number}, {segment['phase']}"
                path = np.array(segment["path"])
                assert np.allclose(path[0], q), f"{where}: the arm jumps"
                for joint, values in zip(self.arm, path[:, 1:].T):
                    low, high = self.info[joint][LIMITS]
                    assert low > high or (low <= values.min() and values.max() <= high), f"{where}: past a limit"
                self._move(q, segment["gripper"])
                if segment["holding"] and segment["holding"] != held:
                    grasp = self._grasp(self.objects[segment["holding"]], where)
                held = segment["holding"]
                for a, b in pairwise(path):
                    count = 2 + int(
                        np.abs(b - a).max() / (TRANSIT_STEP if segment["phase"] == "transit" else STEP)
                    )
                    for i, between in enumerate(np.linspace(a, b, count).tolist()):
                        self._move(between, segment["gripper"])
                        if held:
                            p.resetBasePositionAndOrientation(
                                self.objects[held], *p.multiplyTransforms(*self._tool_pose(), *grasp), **self.on
                            )
                        self._check(held, where)
                        assert i % 10 or not any(self._touch(*pair) for pair in self.apart), (
                            f"{where}: the arm hits itself"
                        )
                q = path[-1]

    def positions(self):
        return {
            name: np.array(p.getBasePositionAndOrientation(body, **self.on)[0])
            for name, body in self.objects.items()
        }

    def rests_on(self, name, other):
        """Whether an object touches a fixture or another object from above."""
        lower = self.objects.get(other) or next(body for body, n in self.fixtures if n == other)
        return any(c[NORMAL][2] > 0.99 for c in p.getClosestPoints(self.objects[name], lower, 0.001, **self.on))

    def settle(self):
        """Two seconds of gravity. Returns how far the object that moved most did."""
        before = self.positions()
        p.removeBody(self.robot, **self.on)
        p.setGravity(0, 0, -9.81, **self.on)
        for _ in range(480):
            p.stepSimulation(**self.on)
        return max(np.linalg.norm(position - before[name]) for name, position in self.positions().items())

    def close(self):
        p.disconnect(self.client)
