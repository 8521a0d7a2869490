"""The jumps of one item: to its best grasp, and to the best of some random poses."""

import math

import numpy as np

from pddl_tamp.jit import routine, subroutine
from pddl_tamp.scenes.manipulation.arranging.kernels import sampling
from pddl_tamp.scenes.manipulation.arranging.kernels.descent import SOLVED, descend
from pddl_tamp.scenes.manipulation.arranging.kernels.energy import overlap, straying, tipping
from pddl_tamp.scenes.manipulation.arranging.kernels.placing import free, hide, place_prisms
from pddl_tamp.scenes.manipulation.arranging.kernels.polygons import contacts, near
from pddl_tamp.scenes.manipulation.arranging.kernels.tables import VOID, Tables

_SAMPLES = 14  # poses tried for an item; more do no better than more rounds
_VACATED = 0.8  # the share of them that are near where an item was taken out
_ONE_STEP = 1.0  # as the share of the energy that a step of descent must save for there to be another
_SAMPLING = 200  # units of work for drawing a pose
_PUSHING = 100  # and for pushing it from a void


@routine
def regrasp(t: Tables, item: int, enough: float) -> float:
    """Choose the first of the hands with the least energy. Returns that, or `enough` if that is less."""
    row = t.items[item]
    state = t.states[item]
    if not row.hands:
        return 0.0
    free(t, item, item + 1)
    hide(t, state.hand)
    for hand in range(row.body + 1, row.body + 1 + row.hands):
        place_prisms(t, t.parts[hand].prisms, item)
        own = overlap(t, hand, enough)
        if own < enough:
            enough = own
            state.hand = hand
        if not own:
            return 0.0
        hide(t, hand)
    place_prisms(t, t.parts[state.hand].prisms, item)
    return enough


@subroutine
def _leave_voids(t: Tables, item: int) -> None:
    """Place an item's body, and push it back from each void that it is over. So many poses touch an edge."""
    part = t.parts[t.items[item].body]
    pose = t.states[item].pose
    place_prisms(t, part.prisms, item)
    for pair in t.pairs[part.pairs[0] : part.pairs[1]]:
        if pair.kind != VOID:  # those come first
            break
        if near(t.world[pair.ours], t.world[pair.theirs], 0.0):
            closer, _, x, y = contacts(t.world[pair.ours], t.world[pair.theirs], 0.0)
            t.search[0].work += _PUSHING
            if closer[0] < 0:
                pose[0] += (t.search[0].clearance - closer[0]) * x
                pose[1] += (t.search[0].clearance - closer[0]) * y
                place_prisms(t, part.prisms, item)


@routine
def reinsert(t: Tables, rng: np.random.Generator, item: int, ruined: np.ndarray) -> None:
    """Put an item at the best of some random poses, and take a step of descent. It is one of the `ruined`."""
    row = t.items[item]
    pose = t.states[item].pose
    free(t, item, item + 1)
    best = (pose[0], pose[1], pose[2])
    least = math.inf
    for _ in range(_SAMPLES):
        if rng.random() < _VACATED:
            vacated = t.states[ruined[sampling.below(rng, len(ruined))]].kept
            pose[0], pose[1] = sampling.jittered(rng, vacated, row.radius)
        else:
            pose[0], pose[1] = sampling.random_site(t, rng, item)
        pose[2] = sampling.random_yaw(t, rng, item, sampling.random_heading(t, rng, item))
        _leave_voids(t, item)
        t.search[0].work += _SAMPLING
        energy = overlap(t, row.body, least)
        if energy < least:
            energy += straying(t, item) + regrasp(t, item, least - energy)
        if energy < least:
            energy += tipping(t, row.structure)
        if energy < least:
            least = energy
            best = (pose[0], pose[1], pose[2])
        if least < SOLVED:
            break
    pose[0], pose[1], pose[2] = best
    regrasp(t, item, math.inf)
    descend(t, _ONE_STEP)
