"""Poses for several objects at once, which share surfaces or rest on each other.

Each attempt draws the height at which every item rests (`levels`). That leaves a problem in plan, over each item's
x, y and yaw: prisms must stay apart (`solids`), and what may tip must be balanced (`footing`). A compiled local
search solves it from a random start (`attempts`). Attempts get longer as they fail, and the last of them are on
lenient terms, which let items overhang.

Prisms only approximate what slopes, and loads are shared by a rule of thumb, so a caller should check each answer.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pddl_tamp.logic.outcome import check_deadline
from pddl_tamp.robot.geometry.poses import IDENTITY, Pose, pose_at, times
from pddl_tamp.robot.geometry.shapes import Body, Shape, primitive
from pddl_tamp.scenes.manipulation.arranging.attempts import attempt
from pddl_tamp.scenes.manipulation.arranging.footing import footings
from pddl_tamp.scenes.manipulation.arranging.item import Item
from pddl_tamp.scenes.manipulation.arranging.kernels.tables import Tables
from pddl_tamp.scenes.manipulation.arranging.levels import Levels, upright
from pddl_tamp.scenes.manipulation.arranging.problem import Problem
from pddl_tamp.scenes.manipulation.arranging.solids import Obstacles

__all__ = ["Item", "arrangements", "load_kernels"]

# Work is counted in units of roughly a nanosecond.
_BUDGET = 1.3e9  # at an effort of 1
_MANY = 5  # items: fewer get less of it, by the cube of their number
_STRICT = 0.7  # the share of the budget after which, with no answer yet, the terms are lenient
_FIRST_ATTEMPT = 1 / 400  # as a share of the budget
_LONGER = 1.4  # the factor on that at each failure
_LONGEST_ATTEMPT = 1e8  # which is also the longest between looks at the clock
_CALL = 2e5  # Python's work for an attempt
_ANSWER = 6e5  # more if it succeeds
_SETUP = 5e5  # and for the tables, an item
_IMPOSSIBLE = 1 / 20  # the share of the budget that is charged for levels that plainly cannot work
_SAME = 0.005  # metres: an answer in which nothing is further from where it is in another is not new


def arrangements(
    items: Sequence[Item],
    obstacles: Sequence[Body],
    rng: np.random.Generator,
    deadline: float,
    effort: float = 1.0,
) -> Iterator[list[Pose]]:
    """Different arrangements, as one pose an item, until a budget of work is spent.

    The items are in the order in which they are put down. The budget is at most about `effort` times 1.5 s.
    """
    if not items:
        yield []
        return
    named = {body.name: body for body in obstacles}
    poses = [upright(item.body) for item in items]
    choices = Levels(items, named, poses)
    fixed = Obstacles(obstacles)
    budget = effort * _BUDGET * min(len(items) / _MANY, 1) ** 3
    work = _FIRST_ATTEMPT * budget
    spent = 0.0
    kept: dict[int, float] = {}  # the levels of the items that were not to blame for the last failure
    found: list[np.ndarray] = []
    lenient = False
    built: dict[tuple, Tables | None] = {}  # by levels and lenience
    while spent < budget:
        check_deadline(deadline)
        lenient = lenient or (not found and spent > _STRICT * budget)
        levels = choices.draw(rng, kept)
        if (levels, lenient) not in built:
            standing = footings(items, poses, levels, named) if levels else None
            problem = Problem(standing, fixed) if standing else None
            built[levels, lenient] = problem.tables(lenient) if problem and not problem.hopeless else None
            spent += _SETUP * len(items)
        tables = built[levels, lenient]
        kept = {}
        if not levels or not tables:
            spent += _IMPOSSIBLE * budget
            continue
        solved = attempt(tables, rng, min(work, _LONGEST_ATTEMPT, budget - spent))
        spent += _CALL + _ANSWER * solved + tables.search[0].work
        if not solved:
            work *= _LONGER
            kept = {n: level for n, level in enumerate(levels) if not tables.states[n].blamed}
        elif _is_new(marks := _marks(tables, levels), found):
            found.append(marks)
            yield [
                times(pose_at((x, y, level), (0, 0, yaw)), pose)
                for (x, y, yaw), level, pose in zip(tables.states["pose"].tolist(), levels, poses)
            ]


def _marks(tables: Tables, levels: Sequence[float]) -> np.ndarray:
    """Lengths that tell arrangements apart: each item's position, and the way to a point on its rim."""
    x, y, yaw = tables.states["pose"].T
    return np.concatenate([x, y, levels, *(tables.items["radius"] * [np.cos(yaw), np.sin(yaw)])])


def _is_new(marks: np.ndarray, found: Sequence[np.ndarray]) -> bool:
    return not found or bool(np.abs(np.array(found) - marks).max(1).min() > _SAME)


def load_kernels() -> None:
    """Compile the kernels, or load them from the cache, by putting a box on another."""
    box = primitive(Shape("box", (0.1, 0.1, 0.1)))
    item = Item(Body("upper", box, IDENTITY), ("lower",), np.zeros((0, 3)))
    next(arrangements([item], [Body("lower", box, IDENTITY)], np.random.default_rng(0), math.inf))
