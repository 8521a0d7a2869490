"""A mounted robot, and shapes, in plain PyBullet: what the kernels are compared with."""

from functools import cache

import numpy as np

from pddl_tamp.robot.description.loading import load_robot
from pddl_tamp.robot.description.robot import Mount
from pddl_tamp.robot.geometry.poses import pose_at
from pddl_tamp.robot.kinematics.linkage import Linkage
from pddl_tamp.robot.physics.bullet import Client, pybullet

ROBOTS = {"panda": "panda", "xarm": "pybullet_data:xarm/xarm6_with_gripper.urdf", "fetch": None}
POSITION = (0.3, -0.2, 0.1)
YAW = 0.7
# In a row of getJointInfo.
JOINT_NAME = 1
LIMITS = slice(8, 10)
LINK_NAME = 12


def matrix(position, orientation):
    return np.column_stack([np.reshape(pybullet.getMatrixFromQuaternion(orientation), (3, 3)), position])


class Twin:
    """One robot twice: as our `linkage` and `chain`, and as a `body` that PyBullet loaded from its URDF."""

    def __init__(self, spec, base):
        self.robot = load_robot(spec)
        self.base = base
        self.client = Client()
        self.linkage = Linkage(Mount(self.robot, base, pose_at(POSITION, (0, 0, YAW))))
        self.chain = self.linkage.chain
        self.body = self.client.loadURDF(
            str(self.robot.tree.path), useFixedBase=True, flags=pybullet.URDF_IGNORE_VISUAL_SHAPES
        )
        self.inertial = self.client.getBasePositionAndOrientation(self.body)
        info = [self.client.getJointInfo(self.body, n) for n in range(self.client.getNumJoints(self.body))]
        self.joints, self.links = (
            {row[column].decode(): row for row in info} for column in (JOINT_NAME, LINK_NAME)
        )

    def random(self, rng):
        """Within PyBullet's limits; a joint that has none makes up to a turn and a half either way."""
        limits = [self.joints[name][LIMITS] for name in self.robot.arm]
        arm = [rng.uniform(*((low, high) if low < high else (-9, 9))) for low, high in limits]
        return np.array([*rng.uniform(-4, 4, self.chain.base_joints), *arm])

    def move(self, q):
        base_joints = {"fixed": 0, "rail": 1, "mobile": 3}[self.base]
        mounted = (*POSITION[:2], YAW)
        x, y, yaw = (*q[:base_joints], *mounted[base_joints:])
        root = (x, y, POSITION[2]), pybullet.getQuaternionFromEuler((0, 0, yaw))
        self.client.resetBasePositionAndOrientation(self.body, *pybullet.multiplyTransforms(*root, *self.inertial))
        values = dict(zip(self.robot.arm, q[base_joints:], strict=True)) | self.robot.gripper.values(
            self.linkage.opening
        )
        for name, value in values.items():
            self.client.resetJointState(self.body, self.joints[name][0], value)

    def tool(self, q):
        self.move(q)
        hand = self.links[self.robot.gripper.hand][0]
        frame = matrix(*self.client.getLinkState(self.body, hand, computeForwardKinematics=True)[4:6])
        return frame @ np.vstack([self.robot.gripper.tool, (0, 0, 0, 1)])


_twin = cache(Twin)


def twin_of(request, robot, base):
    spec = ROBOTS[robot] or request.getfixturevalue("data") / "robots/fetch_description/robots/fetch_lift.urdf"
    return _twin(str(spec), base)


def collision_shape(client, kind, size):
    arguments = {
        "box": {"shapeType": pybullet.GEOM_BOX, "halfExtents": np.divide(size, 2).tolist()},
        "cylinder": {"shapeType": pybullet.GEOM_CYLINDER, "radius": size[0] / 2, "height": size[2]},
        "sphere": {"shapeType": pybullet.GEOM_SPHERE, "radius": size[0] / 2},
    }
    return client.createCollisionShape(**arguments[kind])
