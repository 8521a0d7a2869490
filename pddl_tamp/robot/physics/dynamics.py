"""A robot and its scene in PyBullet, with motors, friction and gravity. Nothing is ever attached to the hand."""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from xml.sax.saxutils import quoteattr

import numpy as np

from pddl_tamp.robot.geometry.poses import (
    IDENTITY,
    Pose,
    from_quaternion,
    inverse,
    moved,
    rpy_of,
    shifted,
    times,
    to_quaternion,
)
from pddl_tamp.robot.geometry.shapes import Body, Convex
from pddl_tamp.robot.kinematics.chain import Chain
from pddl_tamp.robot.physics.bullet import Client, pybullet, silenced
from pddl_tamp.robot.physics.bullet_urdf import bullet_urdf, load_in_bullet

RATE = 240  # steps a second

_FRICTION = 1.0
_ROLLING = 0.001
_EFFORT, _BASE_EFFORT = 100.0, 5000.0  # of a joint whose URDF gives none, and of the base's joints
_GEAR_FORCE = 50.0
_KNUCKLE_EFFORT = 1.0  # at most, of each turning joint of a gripper: stronger motors fight, and fold its linkage
_TOUCH = 0.5  # newtons
_INERTIA = '<inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/>'
_LINK = '<link name="{}"><inertial><mass value="1"/>' + _INERTIA + "</inertial></link>"
_BASE = {"base_x": ("prismatic", "1 0 0"), "base_y": ("prismatic", "0 1 0"), "base_yaw": ("continuous", "0 0 1")}
_PREFIX = "pddl-tamp:"
_NAME, _LINK_NAME = 1, 12  # in getJointInfo
_OTHER_BODY, _OWN_LINK, _FORCE = 2, 3, 9  # in a contact point


class Dynamics:
    """A base that moves is driven by joints of its own, not by wheels."""

    def __init__(
        self, chain: Chain, fixtures: Iterable[Body], objects: Iterable[Body], joints: Mapping[str, float]
    ) -> None:
        self.client = Client()
        self.chain = chain
        tree = chain.robot.tree
        client = self.client
        self.robot = load_in_bullet(client, tree.path, visual=False, text=_mounted(chain))
        info = [client.getJointInfo(self.robot, n) for n in range(client.getNumJoints(self.robot))]
        self._joint = {i[_NAME].decode().removeprefix(_PREFIX): i[0] for i in info}
        self._link = {i[0]: i[_LINK_NAME].decode() for i in info}
        self._hand = next(n for n, link in self._link.items() if link == chain.end)
        self._tool = times(inverse(chain.links[chain.end]), chain.tool)
        self.names = list(joints)
        self._driven = [self._joint[name] for name in self.names]
        self._efforts = [
            tree.joints[n].effort or _EFFORT if n in tree.joints else _BASE_EFFORT for n in self.names
        ]
        for name in chain.robot.gripper.joints if chain.robot.gripper else ():
            if tree.joints[name].kind != "prismatic":
                k = self.names.index(name)
                self._efforts[k] = min(self._efforts[k], _KNUCKLE_EFFORT)
        for joint, value in zip(self._driven, joints.values()):
            client.resetJointState(self.robot, joint, value)
            # PyBullet adds a URDF's damping explicitly, which makes light links shake apart.
            client.changeDynamics(self.robot, joint, jointDamping=0)
        self._gear_fingers()
        self.bodies: dict[str, tuple[int, Pose]] = {}  # each with the pose of its centre of mass in its frame
        soles = [n for n, link in self._link.items() if link in tree.pieces and chain.carrier(link) == chain.based]
        for body in fixtures:
            made = self._add(body, 0.0)
            for link in soles:  # what it stands on must not brake it
                client.setCollisionFilterPair(self.robot, made, link, -1, False)
        for body in objects:
            self._add(body, body.mass)
        self._names = {made: name for name, (made, _) in self.bodies.items()}
        client.setGravity(0, 0, -9.81)

    def _gear_fingers(self) -> None:
        """PyBullet ignores `mimic`: two fingers that only push would drift aside, and a linkage would fold."""
        if not (gripper := self.chain.robot.gripper):
            return
        travels = zip(gripper.joints, (gripper.postures[-1] - gripper.postures[0]).tolist())
        moving = [(self._joint[name], travel) for name, travel in travels if travel]
        for (a, first), (b, second) in product(moving[:1], moving[1:]):
            gear = self.client.createConstraint(
                self.robot, a, self.robot, b, pybullet.JOINT_GEAR, (1, 0, 0), (0, 0, 0), (0, 0, 0)
            )
            self.client.changeConstraint(gear, gearRatio=-first / second, erp=0.1, maxForce=_GEAR_FORCE)

    def _add(self, body: Body, mass: float) -> int:
        client = self.client
        pieces = body.geometry.pieces
        if len(pieces) == 1 and pieces[0].kind != "hull":
            centre = pieces[0].pose
            shape = client.createCollisionShape(**_primitive(pieces[0]))
        else:
            centre = shifted(IDENTITY, body.geometry.centre)
            shape = self._compound([moved(inverse(centre), piece.outline()) for piece in pieces])
        made = int(client.createMultiBody(mass, shape, -1, *to_quaternion(times(body.pose, centre))))
        rolling = _ROLLING * bool(mass)
        client.changeDynamics(
            made, -1, lateralFriction=_FRICTION, rollingFriction=rolling, spinningFriction=rolling
        )
        if len(pieces) > 1 or pieces[0].kind == "hull":
            client.changeDynamics(made, -1, collisionMargin=1e-4)
        self.bodies[body.name] = made, centre
        return made

    def _compound(self, outlines: Sequence[np.ndarray]) -> int:
        """One hull for each piece. PyBullet takes any number of them only from a file."""
        with tempfile.TemporaryDirectory() as folder, open(path := f"{folder}/body.obj", "w") as file:
            count = 0
            for number, points in enumerate(outlines):
                file.write(f"o piece{number}\n")
                np.savetxt(file, points, "v %.7f %.7f %.7f")
                np.savetxt(
                    file, count + 1 + (np.arange(len(points))[:, None] + np.arange(3)) % len(points), "f %d %d %d"
                )
                count += len(points)
            file.flush()
            with silenced():
                return int(self.client.createCollisionShape(pybullet.GEOM_MESH, fileName=path))

    def step(self, targets: Sequence[float], speeds: Sequence[float]) -> None:
        """Drive the joints in `names` towards these for one step."""
        self.client.setJointMotorControlArray(
            self.robot, self._driven, pybullet.POSITION_CONTROL, targets, speeds, self._efforts
        )
        self.client.stepSimulation()

    def joints(self) -> dict[str, float]:
        return {
            name: state[0] for name, state in zip(self.names, self.client.getJointStates(self.robot, self._driven))
        }

    def tool(self) -> Pose:
        return times(
            from_quaternion(*self.client.getLinkState(self.robot, self._hand, computeForwardKinematics=True)[4:6]),
            self._tool,
        )

    def pose(self, name: str) -> Pose:
        made, centre = self.bodies[name]
        return times(from_quaternion(*self.client.getBasePositionAndOrientation(made)), inverse(centre))

    def slide(self, name: str, velocity: Sequence[float]) -> None:
        """Give an object a level velocity, as a hand does that pushes it along."""
        made = self.bodies[name][0]
        self.client.resetBaseVelocity(made, (*velocity, self.client.getBaseVelocity(made)[0][2]), (0, 0, 0))

    def touched(self, name: str | None = None) -> list[tuple[str, str]]:
        """The bodies that an object, or else the robot, presses on; each with the robot's link that does."""
        points = self.client.getContactPoints(self.bodies[name][0] if name else self.robot)
        pressed = (point for point in points if point[_FORCE] > _TOUCH and point[_OTHER_BODY] in self._names)
        return [(self._names[point[_OTHER_BODY]], self._link.get(point[_OWN_LINK], "")) for point in pressed]


def _primitive(piece: Convex) -> dict[str, object]:
    if piece.kind == "box":
        return {"shapeType": pybullet.GEOM_BOX, "halfExtents": piece.half.tolist()}
    kind = pybullet.GEOM_CYLINDER if piece.kind == "cylinder" else pybullet.GEOM_SPHERE
    return {"shapeType": kind, "radius": piece.half[0], "height": 2 * piece.half[2]}


def _mounted(chain: Chain) -> str:
    """The robot's URDF, hung from the world's origin by its base's joints."""
    parent = f"{_PREFIX}world"
    added = [_LINK.format(f"{_PREFIX}world")]
    for name in chain.names[: chain.based]:
        (kind, axis), child = _BASE[name], f"{_PREFIX}{name}-link"
        limit = f'<limit lower="-1e4" upper="1e4" effort="{_BASE_EFFORT}" velocity="99"/>' * (kind == "prismatic")
        links = f'<parent link="{parent}"/><child link="{child}"/>'
        added += [
            _LINK.format(child),
            f'<joint name="{_PREFIX}{name}" type="{kind}">{links}<axis xyz="{axis}"/>{limit}</joint>',
        ]
        parent = child
    root = chain.base_pose(np.zeros(len(chain.names)))
    xyz, rpy = (" ".join(map(str, values)) for values in (root[:, 3].tolist(), rpy_of(root)))
    links = f'<parent link="{parent}"/><child link={quoteattr(chain.robot.tree.root)}/>'
    added.append(f'<joint name="{_PREFIX}mount" type="fixed">{links}<origin xyz="{xyz}" rpy="{rpy}"/></joint>')
    head, end, tail = bullet_urdf(chain.robot.tree.path, visual=False).rpartition("</robot>")
    return "".join([head, *added, end, tail])
