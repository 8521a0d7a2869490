"""What makes a scene impossible from the start: things inside each other, or in the air."""

import numpy as np

from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.kernels import tables as t
from pddl_tamp.robot.kinematics.linkage import MARGIN, Linkage
from pddl_tamp.robot.motion.paths import margin_at
from pddl_tamp.scenes.manipulation.manipulator import Manipulator
from pddl_tamp.scenes.manipulation.placing.placements import Placements
from pddl_tamp.scenes.manipulation.relations import Relations
from pddl_tamp.scenes.manipulation.states import ROBOT
from pddl_tamp.world.state import State

_BASE_RAISED = 0.02  # metres, so that what the base stands on is clear of it
_BASE_INSET = 0.01
_FURTHEST_FALL = 10.0


def check_start(state: State, manipulator: Manipulator, placements: Placements) -> None:
    scene = placements.scene
    relations = placements.relations
    if scene.objects and not scene.mount.robot.gripper:
        raise InputError(
            f"{scene.where('[robot]')}: no gripper was found on this robot, so it cannot move objects: "
            f"{scene.mount.robot.no_gripper}"
        )
    _check_objects(state, relations)
    for region, fixture in placements.under_regions.items():
        if fixture is None:
            raise InputError(f"{scene.where(region)}: region '{region}' does not lie on a fixture's surface")
    workcell = manipulator.contacts(state).workcell
    moving = manipulator.moving(state)
    q = np.array([state[ROBOT]["q"]])
    if margin_at(workcell, moving, q) is None:
        hits = workcell.hits(moving, q, margin=1e-4)
        other = hits.fixture or ", ".join(hits.objects)
        if hits.fixture and hits.fixture not in scene.fixtures:
            other += ": link '{}' touches link '{}'".format(*_nearest_links(manipulator.linkage, moving, q[0]))
        raise InputError(f"{scene.where('[robot]')}: the robot starts in collision with {other}")
    if scene.mount.base == "fixed":  # no motion is checked against links that never move
        rows = manipulator.linkage.posed(moving[: len(manipulator.linkage.base)], q[0])
        rows[:, t.NOW_Z] += _BASE_RAISED
        for name, _, _ in workcell.near(rows, 1e-6, _BASE_INSET):
            if name in scene.objects or not _is_stand(workcell.rows[name], rows):
                raise InputError(f"{scene.where(name)}: '{name}' overlaps the robot's base")


def _nearest_links(linkage: Linkage, moving: np.ndarray, q: np.ndarray) -> list[str]:
    """Of the links that must not touch, the two that are nearest to each other."""
    rows = linkage.posed(moving, q)
    gaps = [linkage.pieces.distances(rows[[a]], rows[[b]], MARGIN)[0, 0] for a, b in linkage.pairs]
    return [linkage.links[int(rows[row, t.OWNER])] for row in sorted(linkage.pairs[np.argmin(gaps)])]


def _is_stand(rows: np.ndarray, base: np.ndarray) -> bool:
    """Whether a fixture ends in the lower half of the base, as a table or a pedestal that it is set into does."""
    return bool(rows[:, t.TOP].min() < (base[:, t.BOTTOM].min() + base[:, t.TOP].max()) / 2)


def _check_objects(state: State, relations: Relations) -> None:
    scene = relations.scene
    bodies = {name: relations.body(state, name) for name in (*scene.fixtures, *scene.objects)}
    for name in scene.objects:
        own = bodies[name]
        for other, body in bodies.items():
            if other == name:  # later objects are checked against this one in their turn
                break
            if relations.overlaps(own, body):
                depth = body.high[2] - own.low[2]
                sunk = 0 < depth < own.high[2] - own.low[2] - 1e-3
                hint = f"; raise it by {depth:.3f} to stand on it" if sunk else ""
                raise InputError(f"{scene.where(name)}: '{name}' overlaps '{other}'{hint}")
    for name in scene.objects:
        own = bodies[name]
        others = [body for body in bodies.values() if body is not own]
        if not any(relations.rests_on(own, body) for body in others):
            landed = relations.lowered(scene.objects[name].geometry, own.pose, others, _FURTHEST_FALL)
            height = "with nothing beneath it"
            if landed is not None:
                height = f"{own.pose[2, 3] - landed[2, 3]:.3f} above what is beneath it"
            raise InputError(f"{scene.where(name)}: '{name}' floats {height}")
