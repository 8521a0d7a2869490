"""Whether a hand is a gripper, and in which frame.

`axes` suggests frames, and `jaws` measures the hand in each. A frame passes if the gap between the jaws narrows
well and there is room between them. Several may pass, since a gripper seen askew still closes. Of those, we take:

- for opposed fingers, the one in which the tips stay level with each other as they close;
- for one jaw against the palm, the one in which the jaws reach farthest past it.

Only shapes and motions decide, so the names, the order and the frames that a URDF uses change nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from pddl_tamp.robot.description.grippers.axes import half_turned, one_sided_axes, opposed_axes
from pddl_tamp.robot.description.grippers.hand import Hand, Stroke, Values, axis_of
from pddl_tamp.robot.description.grippers.jaws import MAX_UNEVEN, Jaws, Pads
from pddl_tamp.robot.description.robot import Gripper

_MAX_CLOSED = 0.6  # of the opening: fingers that stay further apart do not close on each other
_MIN_LONE_OPENING = 0.015  # metres
_MAX_AJAR = 0.01  # metres that a lone hinged jaw may stay open
_AHEAD = 0.75  # the least cosine between a lone jaw's approach and the way out from the wrist
_SAME_SKEW = 0.02  # radians; frames that differ by less are equally good, and the earlier candidate is taken


class Fit(NamedTuple):
    """A gripper, and how it was measured."""

    gripper: Gripper
    jaws: Jaws
    stroke: Stroke
    run: list[Pads]

    @property
    def skew(self) -> float:
        """The slope against y of the line along which the tips near each other."""
        change = self.run[-1].tips - self.run[0].tips
        return float(np.ptp(change) / np.ptp(self.gripper.gaps))

    @property
    def reach(self) -> float:
        return float(self.gripper.tips.max() - self.gripper.palm)


def best_fit(hand: Hand, stroke: Stroke | None = None) -> Fit | None:
    """The gripper that a hand is, if it is one. With a `stroke` that the user gave, it need not close well."""
    if not hand.could_grip() or not (stroke or hand.ranges()):
        return None
    for at in _postures(hand, stroke):
        candidates = opposed_axes(hand, hand.frames(at))
        if fits := _passing([Jaws(hand, axes, at, one_sided=False) for axes in candidates], stroke):
            least = min(fit.skew for fit in fits)
            return next(fit for fit in fits if fit.skew <= least + _SAME_SKEW)
    if len(hand.leaders) > 1 or not hand.palm:
        return None
    for at in _postures(hand, stroke):
        candidates = one_sided_axes(hand, hand.frames(at))
        fits = _passing([_towards_moving_jaw(hand, axes, at) for axes in candidates], stroke)
        if fits := [fit for fit in fits if stroke or _is_mouth(fit)]:
            return max(fits, key=lambda fit: fit.reach)
    return None


def fit_in(hand: Hand, axes: np.ndarray, stroke: Stroke | None, *, one_sided: bool) -> Fit | None:
    """The hand measured along axes that the user gave, if its jaws near each other along their y at all."""
    if not hand.fingers or (one_sided and not hand.palm):
        return None
    fits = (_fit(Jaws(hand, axes, at, one_sided=one_sided), stroke, math.inf) for at in _postures(hand, stroke))
    return next(filter(None, fits), None)


def _postures(hand: Hand, stroke: Stroke | None) -> list[Values]:
    """Values at which the jaws are likely to be apart: halfway, or at rest if the limits are far too wide."""
    ranges = {name: (stroke[0][name], stroke[1][name]) for name in stroke[0]} if stroke else hand.ranges()
    return [{name: sum(ends) / 2 for name, ends in ranges.items()}, stroke[0] if stroke else {}]


def _towards_moving_jaw(hand: Hand, axes: np.ndarray, at: Values) -> Jaws:
    """The jaws, with y pointing from the palm's to the one that moves."""
    jaws = Jaws(hand, axes, at, one_sided=True)
    return jaws if jaws.sides[0] == hand.palm else Jaws(hand, half_turned(axes), at, one_sided=True)


def _is_mouth(fit: Fit) -> bool:
    """Whether a lone jaw shuts, and opens away from the wrist. A knee or a neck also closes a gap, but not so."""
    hand = fit.jaws.hand
    hinged = hand.leaders[0].kind != "prismatic"
    if fit.gripper.opening < _MIN_LONE_OPENING or (hinged and fit.gripper.gaps[0] > _MAX_AJAR):
        return False
    if not hand.wrist:
        return True
    frames = hand.frames({})
    _, _, approach, origin = fit.gripper.tool.T
    outwards = origin - hand.nearest_on_axis(hand.wrist, hand.palm, frames)
    along_axis = abs(axis_of(hand.wrist, frames) @ approach) > _AHEAD
    return bool(along_axis or outwards @ approach > _AHEAD * np.linalg.norm(outwards))


def _fit(jaws: Jaws, given: Stroke | None, max_uneven: float = MAX_UNEVEN) -> Fit | None:
    stroke = given or jaws.stroke()
    run = jaws.holding(stroke, jaws.run(stroke, max_uneven))
    gripper = jaws.gripper(run)
    return Fit(gripper, jaws, stroke, run) if gripper else None


def _passing(candidates: list[Jaws], given: Stroke | None) -> list[Fit]:
    fits = [fit for jaws in candidates if (fit := _fit(jaws, given))]
    roomy = [fit for fit in fits if fit.jaws.has_room(fit.run)]
    if given:
        return roomy or fits
    return [fit for fit in roomy if fit.gripper.gaps[0] <= _MAX_CLOSED * fit.gripper.opening]
