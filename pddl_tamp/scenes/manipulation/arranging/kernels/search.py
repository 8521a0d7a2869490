"""Finding an arrangement by guided local search, and then widening its clearances.

The search minimises overlap, as Egeblad, Nielsen and Odgaard (2007) and Umetani and others (2009) do for nesting.
In each round, every item that misses a limit moves to the best place that it can find, and then all items descend
together, as in Imamichi, Yagiura and Nagamochi (2009). The weight of each pair that still overlaps then grows, so that
a local minimum does not stay one.
"""

import math

import numpy as np

from pddl_tamp.jit import kernel, routine
from pddl_tamp.scenes.manipulation.arranging.kernels.descent import descend
from pddl_tamp.scenes.manipulation.arranging.kernels.moves import below, rebuild, regrasp, relocate
from pddl_tamp.scenes.manipulation.arranging.kernels.placing import copy_pose, hide, place
from pddl_tamp.scenes.manipulation.arranging.kernels.tables import CLEARANCE, FIXED, ROOMY, SLACK, Tables

_STEPS = 30  # the most in one descent of all items
_GAIN = 0.1  # the share of the energy that a step must save, in the search
_FINE_GAIN = 0.002  # and in widening
_GROWTH = 1.0  # the most that is added to a weight in a round, as a share of it
_LEAST_GROWTH = 0.2
_DECAY = 0.95  # the factor on a weight in a round in which its pair is clear
_HEAVIEST = 1e6  # a weight's bound, which keeps the normal equations sound
_REBUILD = 0.2  # the chance that an item's move is of its whole structure
_BISECTIONS = 5  # of the range of clearances, which leaves half a millimetre
_SOFTNESSES = (0.3, 0.06)  # wishes first move items far, and then give way to the limits


@routine
def _reset_weights(t: Tables) -> None:
    for item in range(len(t.items)):
        for other in range(FIXED, len(t.items)):
            t.weights[item, other] = 1.0


@routine
def _violation(t: Tables, item: int) -> float:
    """The most by which a limit that involves an item is missed."""
    most = t.violations[item, FIXED]
    for other in range(len(t.items)):
        most = max(most, t.violations[item, other], t.violations[other, item])
        if t.items[other].structure == t.items[item].structure:
            most = max(most, t.violations[other, other])
    return most


@routine
def _reweigh(t: Tables) -> None:
    worst = SLACK
    for item in range(len(t.items)):
        worst = max(worst, _violation(t, item))
    for item in range(len(t.items)):
        for other in range(FIXED, item + 1):
            missed = t.violations[item, other]
            factor = 1 + _LEAST_GROWTH + _GROWTH * missed / worst if missed > SLACK else _DECAY
            t.weights[item, other] = min(max(factor * t.weights[item, other], 1.0), _HEAVIEST)
            if other != FIXED:
                t.weights[other, item] = t.weights[item, other]


@routine
def _settle(t: Tables, gain: float) -> bool:
    """Choose each item's hand, and let all descend together. Returns whether every limit is then met."""
    for item in range(len(t.items)):
        regrasp(t, item, math.inf)
    descend(t, np.int64(0), len(t.items), _STEPS, gain)
    worst = 0.0
    for item in range(len(t.items)):
        worst = max(worst, _violation(t, item))
    return worst < SLACK


@routine
def _keep_or_undo(t: Tables, keep: bool) -> None:
    for item in range(len(t.items)):
        state = t.states[item]
        if keep:
            copy_pose(state.pose, state.kept)
        else:
            copy_pose(state.kept, state.pose)
            place(t, item)


@routine
def _widen(t: Tables) -> None:
    """Raise the least clearance by bisection, and then grant the wishes as far as that clearance allows."""
    search = t.search[0]
    _reset_weights(t)
    reached = CLEARANCE
    missed = ROOMY
    for stage in range(_BISECTIONS + 2):
        if stage <= _BISECTIONS and reached == ROOMY:
            continue
        _keep_or_undo(t, True)
        if stage <= _BISECTIONS:
            search.clearance = (reached + missed) / 2 if stage else ROOMY
        else:
            search.clearance = reached
            for softness in _SOFTNESSES:
                search.softness = softness
                _settle(t, _FINE_GAIN)
            search.softness = 0.0
        if _settle(t, _GAIN):
            reached = search.clearance
        else:
            missed = search.clearance
            _keep_or_undo(t, False)


@kernel
def arrange(t: Tables, rng: np.random.Generator, work: int) -> bool:
    """Search from a random start, for about so much work. Returns whether `states` then has an arrangement."""
    search = t.search[0]
    search.work = 0
    search.clearance = CLEARANCE
    count = len(t.items)
    _reset_weights(t)
    for item in range(count):
        row = t.items[item]
        t.states[item].hand = row.body + 1
        for hand in range(row.body + 1, row.body + 1 + row.hands):
            hide(t, hand)
    for item in range(count):
        if t.items[item].structure == item:
            rebuild(t, rng, item)
    while not _settle(t, _GAIN):
        if search.work > work:
            return False
        _reweigh(t)
        start = below(rng, count)
        for turn in range(count):
            item = (start + turn) % count
            if _violation(t, item) <= SLACK:
                continue
            if t.items[item].structure != item and rng.random() < _REBUILD:
                rebuild(t, rng, t.items[item].structure)
                break
            relocate(t, rng, item)
    _widen(t)
    return True
