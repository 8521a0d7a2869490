"""Finding an arrangement by iterated local search, and then widening its clearances.

Items may overlap, and the search minimises the sum of the squared penetration depths, as Imamichi, Yagiura and
Nagamochi (2009) do for nesting. Each round perturbs the arrangement, and lets all items descend together. The
perturbation is by ruin and recreate (Schrimpf and others, 2000): a few neighbours are taken out and put back one by
one. The result is kept if it is not much worse, as in annealing.
"""

import math

import numpy as np

from pddl_tamp.jit import kernel, routine
from pddl_tamp.scenes.manipulation.arranging.kernels.descent import descend
from pddl_tamp.scenes.manipulation.arranging.kernels.moves import regrasp, reinsert
from pddl_tamp.scenes.manipulation.arranging.kernels.placing import copy_pose, free, hide, place
from pddl_tamp.scenes.manipulation.arranging.kernels.sampling import below, rebuild
from pddl_tamp.scenes.manipulation.arranging.kernels.tables import CLEARANCE, ROOMY, SLACK, Tables

_GAIN = 0.2  # the share of the energy that a step must save, in the search
_FINE_GAIN = 0.01  # and in widening
_TEMPERATURE = 0.2  # the mean share by which the energy may rise in a round
_FEWEST_RUINED = 2  # which allows a swap
_MOST_RUINED = 4
_NEIGHBOURLY = 0.3  # what a distance of one radius counts against taking an item out, where chance counts up to 1
_BLAMELESS = 0.5  # and what it counts that the first to be taken meets its limits
_REBUILD = 0.3  # the chance that a structure is moved whole, when one of its items is the first to be taken
_BISECTIONS = 5  # of the range of clearances, which leaves half a millimetre
_SOFTNESSES = (0.3, 0.06)  # wishes first move items far, and then give way to the limits


@routine
def _settle(t: Tables, gain: float) -> float:
    """Choose each item's hand, and let all descend together. Returns the energy, or 0 if every limit is met."""
    for item in range(len(t.items)):
        regrasp(t, item, math.inf)
    free(t, 0, len(t.items))
    energy = descend(t, gain)
    for state in t.states:
        if state.missed >= SLACK:
            return energy
    return 0.0


@routine
def _keep(t: Tables) -> None:
    for state in t.states:
        copy_pose(state.pose, state.kept)
        state.blamed = state.missed >= SLACK


@routine
def _undo(t: Tables) -> None:
    for item in range(len(t.items)):
        copy_pose(t.states[item].kept, t.states[item].pose)
        place(t, item)


@routine
def _perturb(t: Tables, rng: np.random.Generator) -> None:
    """Take out an item and some near it, and put them back in another order."""
    order = t.order
    count = min(_FEWEST_RUINED + below(rng, _MOST_RUINED - _FEWEST_RUINED + 1), len(order))
    for k in range(count):
        least = math.inf
        for other in range(k, len(order)):
            state = t.states[order[other]]
            first = t.states[order[0]].pose
            apart = math.hypot(state.pose[0] - first[0], state.pose[1] - first[1]) / t.items[order[other]].radius
            against = rng.random() + (_NEIGHBOURLY * apart if k else _BLAMELESS * (not state.blamed))
            if against < least:
                least = against
                order[k], order[other] = order[other], order[k]
    if t.items[order[0]].structure != order[0] and rng.random() < _REBUILD:
        rebuild(t, rng, t.items[order[0]].structure)
        return
    for item in order[:count]:
        hide(t, t.items[item].body)
        hide(t, t.states[item].hand)
    start = below(rng, count)
    for k in range(count):
        reinsert(t, rng, order[(start + k) % count], order[:count])


@routine
def _keep_if_solved(t: Tables) -> bool:
    if _settle(t, _FINE_GAIN):
        _undo(t)
        return False
    _keep(t)
    return True


@routine
def _widen(t: Tables) -> None:
    """Raise the least clearance by bisection, and then grant the wishes as far as that clearance allows."""
    search = t.search[0]
    reached = CLEARANCE
    missed = ROOMY
    search.clearance = ROOMY
    for _ in range(_BISECTIONS + 1):
        if _keep_if_solved(t):
            reached = search.clearance
        else:
            missed = search.clearance
        search.clearance = (reached + missed) / 2
    search.clearance = reached
    for softness in _SOFTNESSES:
        search.softness = softness
        _settle(t, _FINE_GAIN)
    search.softness = 0.0
    _keep_if_solved(t)


@kernel
def arrange(t: Tables, rng: np.random.Generator, work: int) -> bool:
    """Search from a random start, for about so much work. Returns whether `states` then has an arrangement."""
    search = t.search[0]
    search.work = 0
    search.clearance = CLEARANCE
    for item in range(len(t.items)):
        row = t.items[item]
        t.states[item].hand = row.body + min(row.hands, 1)
        for hand in range(row.body + 1, row.body + 1 + row.hands):
            hide(t, hand)
    for item in range(len(t.items)):
        if t.items[item].structure == item:
            rebuild(t, rng, item)
    kept = math.inf
    while True:
        energy = _settle(t, _GAIN)
        if energy <= kept * (1 - _TEMPERATURE * math.log(1 - rng.random())):
            kept = energy
            _keep(t)
        else:
            _undo(t)
        if not energy:
            _widen(t)
            return True
        if search.work > work:
            return False
        _perturb(t, rng)
