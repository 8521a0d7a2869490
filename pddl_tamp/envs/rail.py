"""The counter, and where a robot that slides along it stands and rests. Lengths are in metres.

A robot's file may say both. Otherwise its base goes where it can make the most of a set of typical grasps, and its
home is a posture that is clear of anything that may stand on the counter.
"""

import logging
import math
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from pddl_tamp.envs.gripper import tool_at
from pddl_tamp.envs.solids import Solid
from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.robot import Mount, Robot
from pddl_tamp.robot.geometry.poses import pose_at
from pddl_tamp.robot.kinematics.chain import Chain
from pddl_tamp.robot.kinematics.contacts import Retreat
from pddl_tamp.robot.kinematics.linkage import Linkage
from pddl_tamp.robot.kinematics.postures import Postures
from pddl_tamp.robot.kinematics.workcell import Workcell

log = logging.getLogger(__name__)

_FLOOR = -0.5
_COUNTER_DEPTH = 0.6
_GROUND = "the ground"
RETREAT = Retreat(lift=0.02, stand_off=0.13)

_RAIL_GAP = 0.012  # between a raised base and its rail, where the carriage goes
_HEIGHTS = (0.0, -0.1, 0.1, -0.2, 0.2)  # that are tried for a base, from the counter's top
_DISTANCES = np.arange(0.1, 0.86, 0.05).round(2).tolist()  # and from its edge
_WORK = (  # (y, z, tilt) of the tool in typical grasps: on the counter, on a tall pile, and from the side
    *((y, z, 0.0) for y, z in ((0.12, 0.02), (0.28, 0.02), (0.43, 0.02), (0.43, 0.12), (0.12, 0.3), (0.26, 0.3))),
    *((y, z, 0.93) for y, z in ((0.41, 0.1), (0.47, 0.14))),
)
_ASIDE = (-0.15, 0.0)  # of each of those from the base, along the counter
_FEW_GRASPS = 4  # of those; an arm that makes fewer is too small for the counter
_WORK_SEEDS = 4  # of inverse kinematics
_HEADROOM = 0.36  # over the counter, above all that stands on it at the start
_HOMES = tuple(product((0.45, 0.4, 0.55), (0.15, 0.0, 0.3), (1, -1)))  # the tool's z, y and side


def counter(length: float) -> Solid:
    return Solid.slab("the counter", (0, length), (0, _COUNTER_DEPTH), (_FLOOR, 0), (0.87, 0.82, 0.72))


def ground(length: float, y: float, z: float) -> dict[str, Solid]:
    """The floor, and the rail under a base that is above it."""
    x = (-0.4, length + 0.4)
    solids = {
        "floor": Solid.slab(_GROUND, (x[0] - 9, x[1] + 9), (-9, 9), (_FLOOR - 0.1, _FLOOR), (0.93, 0.93, 0.92))
    }
    if z - _RAIL_GAP > _FLOOR:
        solids["rail"] = Solid.slab(_GROUND, x, (y - 0.12, y + 0.08), (_FLOOR, z - _RAIL_GAP), (0.55, 0.58, 0.62))
    return solids


def carriage(rail: Solid, x: float) -> Solid:
    return Solid("the carriage", "box", (0.26, 0.24, _RAIL_GAP), x, rail.y, rail.top, 0.0, (0.2, 0.2, 0.22))


def mount(robot: Robot) -> Mount:
    """Facing the counter: where the robot's file says, or else where it reaches most."""
    if not robot.gripper:
        raise InputError(f"{robot.spec}: no fingers were found, and this environment needs a gripper")
    if robot.counter:
        return _mounted(robot, *robot.counter)
    return _mounted(robot, *_best_base(robot))


def _mounted(robot: Robot, y: float, z: float) -> Mount:
    return Mount(robot, "rail", pose_at((0, y, z), (0, 0, math.pi / 2)))


def _best_base(robot: Robot) -> tuple[float, float]:
    """The (y, z) from which most typical grasps work; of equally good distances, the middle one.

    A robot stands on the floor if its shoulder is then above the counter.
    """
    postures = Postures(Linkage(_mounted(robot, 0, 0)))
    shoulder, _ = postures.chain.envelope
    tall = shoulder[2] > -_FLOOR
    most = 0
    best = None
    for z in (_FLOOR,) if tall else _HEIGHTS:
        counts = [_reached(postures, -distance, z) for distance in _DISTANCES]
        if max(counts) > most:
            most = max(counts)
            distances = [distance for distance, count in zip(_DISTANCES, counts) if count == most]
            best = -distances[len(distances) // 2], z
        if most == len(_WORK) * len(_ASIDE):
            break
    if not best:
        cause = "from nowhere along the counter can this arm grasp something on it"
        raise InputError(f"{robot.spec}: {cause}; a robot file's 'base' says where it should stand")
    if most < _FEW_GRASPS:
        cause = f"it makes only {most} of {len(_WORK) * len(_ASIDE)} typical grasps on this counter"
        log.warning("%s: %s, so most problems will fail; a scene file can suit its size", robot.spec, cause)
    return best


def _reached(postures: Postures, y: float, z: float) -> int:
    """How many typical grasps a robot that is mounted at the origin could make if it stood at (y, z)."""
    linkage = postures.linkage
    count = 0
    solids = [*ground(2, y, z).values(), counter(2)]
    workcell = Workcell(linkage, [s._replace(x=0, y=s.y - y, z=s.z - z).body() for s in solids], [])
    moving = linkage.unladen
    seeds = postures.seeds[:_WORK_SEEDS].copy()
    seeds[:, 0] = 0
    for (ahead, up, tilt), aside in product(_WORK, _ASIDE):
        tools = [tool_at(aside, ahead - y, up - z, 0, tilt, side) for side in (1, -1)]
        back = np.linspace(0, -RETREAT.stand_off - RETREAT.lift, 4)[:, None] * tools[0][:, 2]
        count += any(
            workcell.free(moving, line) for tool in tools for line in linkage.chain.solutions(tool, seeds, back)
        )
    return count


def home(postures: Postures) -> np.ndarray:
    """The robot file's; or else a posture that is clear of whatever is on the counter, pointing down if it can."""
    linkage = postures.linkage
    chain = postures.chain
    if chain.robot.home:
        return postures.ready
    things = Solid.slab("what is on it", (0, 4), (0.06, _COUNTER_DEPTH), (0, _HEADROOM), (0, 0, 0))
    solids = *ground(4, *chain.mount.pose[1:, 3].tolist()).values(), counter(4), things
    workcell = Workcell(linkage, [solid._replace(x=0).body() for solid in solids], [])
    moving = linkage.unladen
    seed = postures.ready[None]
    usual = side_of(chain, postures.ready)
    for z, y, side in _HOMES:
        for q in chain.solutions(tool_at(0, y, z, 0, 0, side * usual), seed):
            if workcell.free(moving, q):
                return np.asarray(q[0])
    return postures.rest(workcell)


def side_of(chain: Chain, q: Sequence[float] | np.ndarray, yaw: float = 0.0) -> int:
    """Which way round the symmetric hand must be taken for a posture to be within a quarter turn of this yaw."""
    x, y = chain.forward(q)[:2, 1].tolist()
    return 1 if x * math.cos(yaw) + y * math.sin(yaw) >= 0 else -1


def description(mount: Mount, rest: np.ndarray) -> dict[str, Any]:
    """All that a reader of a saved plan needs besides the URDF."""
    robot = mount.robot
    gripper = mount.robot.gripper
    assert gripper
    _, closing, approach, offset = gripper.tool.T.tolist()
    return {
        "spec": robot.spec,
        "urdf": str(robot.tree.path),
        "arm": robot.arm,
        "home": rest[1:].tolist(),
        "base": mount.pose[1:, 3].tolist(),
        "fingers": gripper.joints,
        "closed": gripper.postures[0].tolist(),
        "open": gripper.postures[-1].tolist(),
        "width": gripper.opening,
        "stroke": np.column_stack([gripper.gaps, gripper.postures]).tolist(),
        "tool": gripper.hand,
        "offset": offset,
        "approach": approach,
        "closing": closing,
    }
