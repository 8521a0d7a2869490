"""Compiling every kernel ahead of time, for container images and clusters."""

from pddl_tamp.planners.in_house import InHousePlanner
from pddl_tamp.robot.description.loading import load_robot
from pddl_tamp.robot.description.robot import Mount
from pddl_tamp.robot.geometry.poses import pose_at
from pddl_tamp.robot.kinematics.linkage import Linkage
from pddl_tamp.robot.motion.paths import load_kernels
from pddl_tamp.scenes.manipulation.arranging import solver


def warm_up() -> None:
    for name in ("astar", "gbfs"):
        InHousePlanner(name).prepare()
    any_robot = Mount(load_robot("panda"), "fixed", pose_at((0, 0, 0)))
    load_kernels(Linkage(any_robot))
    solver.load_kernels()
