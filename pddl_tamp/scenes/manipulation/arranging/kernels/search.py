"""Finding an arrangement by iterated local search.

Items may overlap, and the search minimises the sum of the squared penetration depths, as Imamichi, Yagiura and
Nagamochi (2009) do for nesting. Each round perturbs the arrangement, and lets all items descend together. The
perturbation is by ruin and recreate (Schrimpf and others, 2000): a few neighbours are taken out and put back one
by one. The result is kept if it is not much worse, as in annealing.
"""

import math

import numpy as np

from pddl_tamp.jit import kernel, routine
from pddl_tamp.scenes.manipulation.arranging.kernels.descent import descend
from pddl_tamp.scenes.manipulation.arranging.kernels.moves import regrasp, reinsert
from pddl_tamp.scenes.manipulation.arranging.kernels.placing import copy_pose, free, hide, place
from pddl_tamp.scenes.manipulation.arranging.kernels.sampling import below, rebuild
from pddl_tamp.scenes.manipulation.arranging.kernels.tables import SLACK, Tables

_TEMPERATURE = 0.2  # the mean share by which the energy may rise in a round
_FEWEST_RUINED = 2  # which allows a swap
_MOST_RUINED = 4
_NEIGHBOURLY = 0.3  # what a distance of one radius counts against taking an item out, where chance counts up to 1
_BLAMELESS = 0.5  # and what it counts that the first to be taken meets its limits
_REBUILD = 0.3  # the chance that a structure is moved whole, when one of its items is the first to be taken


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


@kernel
def scatter(t: Tables, rng: np.random.Generator) -> None:
    """Give every item a random pose. One that rests only on obstacles, and carries nothing, is a structure too."""
    for item in range(len(t.items)):
        t.states[item].hand = t.items[item].body + min(t.items[item].hands, 1)
        if t.items[item].structure == item:
            rebuild(t, rng, item)


@kernel
def improve(
    t: Tables, rng: np.random.Generator, clearance: float, softness: float, gain: float, work: float
) -> bool:
    """Search on from `states`, for about so much work; with none, only descend.

    Returns whether all limits are met. A descent ends with a step that saves less than a share `gain`.
    """
    search = t.search[0]
    search.clearance = clearance
    search.softness = softness
    enough = search.work + work
    for part in range(len(t.parts)):
        hide(t, part)
    for item in range(len(t.items)):
        place(t, item)
    kept = math.inf
    while True:
        for item in range(len(t.items)):
            regrasp(t, item, math.inf)
        free(t, 0, len(t.items))
        energy = descend(t, gain)
        solved = True
        for state in t.states:
            solved &= state.missed < SLACK
        if solved or energy <= kept * (1 - _TEMPERATURE * math.log(1 - rng.random())):
            kept = energy
            _keep(t)
        else:
            _undo(t)
        if solved or search.work >= enough:
            return solved
        _perturb(t, rng)
