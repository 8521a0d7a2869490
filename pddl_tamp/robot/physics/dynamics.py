"""A robot and its scene in PyBullet, with motors, friction and gravity. Nothing is ever attached to the hand."""

import logging
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from xml.sax.saxutils import quoteattr

import numpy as np

from pddl_tamp.robot.description.robot import Gripper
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

log = logging.getLogger(__name__)

RATE = 480  # steps a second; at PyBullet's 240, a load drifts in the hand of a robot that spins

_GRAVITY = 9.81
_ITERATIONS = 100  # of the contact solver; with PyBullet's 50, a light object creeps out of a strong grip
_FRICTION = 1.0  # Coulomb's coefficient
_ROLLING = 0.001  # metres: rolling and spinning friction, without which a round object never comes to rest
_PAD_SPINNING = 0.003  # metres: a pad holds by a patch, where PyBullet may find a single point
# Efforts are in newtons or newton metres.
_EFFORT = 100.0  # of a joint whose URDF gives none
_BASE_EFFORT = 5000.0  # of the base's joints
_GEAR_FORCE = 50.0  # of the constraint that stands for `mimic`
_KNUCKLE_EFFORT = 1.0  # at most, of each turning joint of a gripper: stronger motors fight, and fold its linkage
_GRIP = 40.0  # times the weight of what is held: the most that the fingers press with
_LEAST_GRIP = 10.0
_POSTURES = 32  # random ones, over which the arm's weight on each joint is taken
_TOUCH = 0.5  # newtons: a weaker contact is not reported
_INERTIA = '<inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/>'
_LINK = '<link name="{}"><inertial><mass value="1"/>' + _INERTIA + "</inertial></link>"
_SLIDE_LIMIT = f'<limit lower="-1e4" upper="1e4" effort="{_BASE_EFFORT}" velocity="99"/>'
_BASE = {"base_x": ("prismatic", "1 0 0"), "base_y": ("prismatic", "0 1 0"), "base_yaw": ("continuous", "0 0 1")}
_PREFIX = "pddl-tamp:"  # of the links and joints that are added to a URDF
# In a contact point.
_OTHER_BODY = 2
_OWN_LINK = 3
_FORCE = 9


class Dynamics:
    """A simulation, with the `joints` driven from these values. A base has joints of its own, not wheels."""

    def __init__(
        self, chain: Chain, fixtures: Iterable[Body], objects: Iterable[Body], joints: Mapping[str, float]
    ) -> None:
        self.client = Client()
        self.chain = chain
        tree = chain.robot.tree
        client = self.client
        self.robot = load_in_bullet(client, tree, text=_mounted(chain))
        joint_indices, link_indices = client.indices(self.robot)
        self._joint = {name.removeprefix(_PREFIX): n for name, n in joint_indices.items()}
        self._link = {n: name for name, n in link_indices.items()}
        self._hand = link_indices[chain.end]
        self._tool = times(inverse(chain.links[chain.end]), chain.tool)
        self.names = list(joints)
        self._driven = [self._joint[name] for name in self.names]
        self._efforts = [self._effort(name) for name in self.names]
        for index, value in zip(self._driven, joints.values()):
            client.resetJointState(self.robot, index, value)
            # PyBullet adds a URDF's damping explicitly, which makes light links shake apart.
            client.changeDynamics(self.robot, index, jointDamping=0)
        for name, joint in tree.movable.items():
            if joint.mimic:  # it goes where its leader takes it, whatever limits its maker gave it
                client.changeDynamics(self.robot, self._joint[name], jointLowerLimit=-1e3, jointUpperLimit=1e3)
        self._gear_fingers()
        self._pad_hand(link_indices)
        self.bodies: dict[str, tuple[int, Pose]] = {}  # each with the pose of its centre of mass in its frame
        base_links = [
            n for n, link in self._link.items() if link in tree.pieces and chain.carrier(link) == chain.base_joints
        ]
        for body in fixtures:
            body_id = self._add(body, 0.0)
            for link in base_links:  # what it stands on must not brake it
                client.setCollisionFilterPair(self.robot, body_id, link, -1, False)
        for body in objects:
            self._add(body, body.mass)
        self._names = {body_id: name for name, (body_id, _) in self.bodies.items()}
        client.setPhysicsEngineParameter(fixedTimeStep=1 / RATE, numSolverIterations=_ITERATIONS)
        client.setGravity(0, 0, -_GRAVITY)
        self._counterbalance()

    def _effort(self, name: str) -> float:
        joint = self.chain.robot.tree.joints.get(name)
        if joint is None:
            return _BASE_EFFORT
        effort = joint.effort or _EFFORT
        is_knuckle = name in self.chain.robot.finger_joints and joint.kind != "prismatic"
        return min(effort, _KNUCKLE_EFFORT) if is_knuckle else effort

    def _counterbalance(self) -> None:
        """Add the arm's own weight to the effort of each joint that could not even hold that.

        No real arm is so weak. Its URDF leaves out a spring or a counterweight, or has a placeholder.
        """
        chain = self.chain
        order = sorted(range(len(self.names)), key=self._driven.__getitem__)  # PyBullet's, of the joints that move
        at_rest = [0.0] * len(order)
        loads = np.zeros(len(order))
        for q in np.random.default_rng(0).uniform(chain.span[0], chain.span[1], (_POSTURES, len(chain.names))):
            values = dict(zip(chain.names, q)) | chain.joint_values(q, chain.robot.opening)
            positions = [values[self.names[k]] for k in order]
            efforts = self.client.calculateInverseDynamics(self.robot, positions, at_rest, at_rest)
            loads[order] = np.maximum(loads[order], np.abs(efforts))
        for k, name in enumerate(self.names):
            if name in chain.robot.arm and loads[k] > self._efforts[k]:
                log.warning("by its URDF, '%s' cannot hold the arm up, so it is taken to be counterbalanced", name)
                self._efforts[k] += loads[k]

    def _pad_hand(self, indices: Mapping[str, int]) -> None:
        """Give the hand the friction of rubber, on each link for which the URDF has no <contact>."""
        for link in self.chain.robot.tree.markup.all("link"):
            name = link.text("name")
            if self.chain.carrier(name) == len(self.chain.joints) and not link.all("contact"):
                self.client.changeDynamics(
                    self.robot, indices[name], lateralFriction=_FRICTION, spinningFriction=_PAD_SPINNING
                )

    def _gear_fingers(self) -> None:
        """PyBullet ignores `mimic`: two fingers that only push would drift aside, and a linkage would fold."""
        if not (gripper := self.chain.robot.gripper):
            return
        moving = [(self._joint[name], travel) for name, travel in _travels(gripper).items()]
        for (a, first), (b, second) in product(moving[:1], moving[1:]):
            gear = self.client.createConstraint(
                self.robot, a, self.robot, b, pybullet.JOINT_GEAR, (1, 0, 0), (0, 0, 0), (0, 0, 0)
            )
            self.client.changeConstraint(gear, gearRatio=-first / second, erp=0.1, maxForce=_GEAR_FORCE)

    def _add(self, body: Body, mass: float) -> int:
        client = self.client
        pieces = body.geometry.pieces
        is_primitive = len(pieces) == 1 and pieces[0].kind != "hull"
        if is_primitive:
            centre = pieces[0].pose
            shape = client.createCollisionShape(**_primitive(pieces[0]))
        else:
            centre = shifted(IDENTITY, body.geometry.centre)
            shape = self._compound([moved(inverse(centre), piece.outline()) for piece in pieces])
        body_id = int(client.createMultiBody(mass, shape, -1, *to_quaternion(times(body.pose, centre))))
        rolling = _ROLLING if mass and any(piece.kind != "box" for piece in pieces) else 0.0
        client.changeDynamics(
            body_id, -1, lateralFriction=_FRICTION, rollingFriction=rolling, spinningFriction=rolling
        )
        if not is_primitive:
            client.changeDynamics(body_id, -1, collisionMargin=1e-4)
        self.bodies[body.name] = body_id, centre
        return body_id

    def _compound(self, outlines: Sequence[np.ndarray]) -> int:
        """One hull for each piece. PyBullet takes any number of them only from a file."""
        with tempfile.TemporaryDirectory() as folder, open(path := f"{folder}/body.obj", "w") as file:
            count = 0
            for number, points in enumerate(outlines):
                file.write(f"o piece{number}\n")
                np.savetxt(file, points, "v %.7f %.7f %.7f")
                faces = (np.arange(len(points))[:, None] + np.arange(3)) % len(points)  # any that use each point
                np.savetxt(file, count + 1 + faces, "f %d %d %d")
                count += len(points)
            file.flush()
            with silenced():
                return int(self.client.createCollisionShape(pybullet.GEOM_MESH, fileName=path))

    def grip_for(self, mass: float) -> None:
        """Let the fingers press no harder than an object of this mass needs, by a wide margin.

        The solver's error grows with the force on a body over its weight, so a light one creeps in a strong grip.
        By virtual work, the joints' efforts times their travels sum to the force times the stroke.
        """
        gripper = self.chain.robot.gripper
        assert gripper
        work = max(_GRIP * mass * _GRAVITY, _LEAST_GRIP) * float(np.ptp(gripper.gaps))
        travels = _travels(gripper)
        for name, travel in travels.items():
            self._efforts[self.names.index(name)] = min(self._effort(name), work / len(travels) / abs(travel))

    def forget_contacts(self, name: str) -> None:
        """Have PyBullet find anew where the hand touches an object, which it does when a pair's filter is set.

        It keeps a contact point with the normal that it was found with. After half a turn of the hand, such a
        point holds a finger to the object that it should let go.
        """
        body_id, _ = self.bodies[name]
        for link in {point[_OWN_LINK] for point in self.client.getContactPoints(self.robot, body_id)}:
            self.client.setCollisionFilterPair(self.robot, body_id, link, -1, True)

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
        link_frame = self.client.getLinkState(self.robot, self._hand, computeForwardKinematics=True)[4:6]
        return times(from_quaternion(*link_frame), self._tool)

    def pose(self, name: str) -> Pose:
        body_id, centre = self.bodies[name]
        return times(from_quaternion(*self.client.getBasePositionAndOrientation(body_id)), inverse(centre))

    def slide(self, name: str, velocity: Sequence[float]) -> None:
        """Give an object a level velocity, as a hand does that pushes it along."""
        body_id = self.bodies[name][0]
        self.client.resetBaseVelocity(body_id, (*velocity, self.client.getBaseVelocity(body_id)[0][2]), (0, 0, 0))

    def touched(self, name: str | None = None) -> list[tuple[str, str]]:
        """The bodies that an object, or else the robot, presses on; each with the robot's link that does."""
        points = self.client.getContactPoints(self.bodies[name][0] if name else self.robot)
        pressed = (point for point in points if point[_FORCE] > _TOUCH and point[_OTHER_BODY] in self._names)
        return [(self._names[point[_OTHER_BODY]], self._link.get(point[_OWN_LINK], "")) for point in pressed]


def _travels(gripper: Gripper) -> dict[str, float]:
    """How far each joint that moves goes from closed to open."""
    travels = zip(gripper.joints, (gripper.postures[-1] - gripper.postures[0]).tolist())
    return {name: travel for name, travel in travels if travel}


def _primitive(piece: Convex) -> dict[str, object]:
    if piece.kind == "box":
        return {"shapeType": pybullet.GEOM_BOX, "halfExtents": piece.half.tolist()}
    kind = pybullet.GEOM_CYLINDER if piece.kind == "cylinder" else pybullet.GEOM_SPHERE
    return {"shapeType": kind, "radius": piece.half[0], "height": 2 * piece.half[2]}


def _mounted(chain: Chain) -> str:
    """The robot's URDF, hung from the world's origin by its base's joints."""
    parent = f"{_PREFIX}world"
    added = [_LINK.format(parent)]
    for name in chain.names[: chain.base_joints]:
        kind, axis = _BASE[name]
        child = f"{_PREFIX}{name}-link"
        limit = _SLIDE_LIMIT if kind == "prismatic" else ""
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
    head, end, tail = bullet_urdf(chain.robot.tree).rpartition("</robot>")
    return "".join([head, *added, end, tail])
