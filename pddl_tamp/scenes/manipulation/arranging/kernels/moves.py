"""The jumps of the search: an item to the best of many random poses, a grasp to another, a structure elsewhere."""

import math

import numpy as np

from pddl_tamp.jit import routine, subroutine
from pddl_tamp.scenes.manipulation.arranging.kernels.descent import SOLVED, descend
from pddl_tamp.scenes.manipulation.arranging.kernels.energy import overlap, straying, tipping
from pddl_tamp.scenes.manipulation.arranging.kernels.placing import copy_pose, hide, place, place_prisms
from pddl_tamp.scenes.manipulation.arranging.kernels.polygons import contacts, near
from pddl_tamp.scenes.manipulation.arranging.kernels.tables import FIXED, VOID, Record, Tables

_SAMPLES = 60  # poses tried in one relocation
_ALONG_SUPPORT = 0.75  # the share of yaws that make an edge parallel to one of a support's
_ALONG_OTHER = 0.15  # and to one of anything else's; the rest are uniform
_JITTER = 0.5  # in radii of an item: how far from a site it may be tried
_STEPS = 3  # of descent, for each of the best poses
_GAIN = 0.1  # the share of the energy that such a step must save for there to be another
_SAMPLING = 150  # units of work for drawing a pose

Generator = np.random.Generator


@subroutine
def below(rng: Generator, count: int) -> int:
    return int(rng.random() * count)


@subroutine
def _one_of(rng: Generator, rows: np.ndarray) -> int:
    return rows[0] + below(rng, rows[1] - rows[0])


@routine
def _point_in(rng: Generator, prism: Record) -> tuple[float, float]:
    """A random point of a polygon, between three of its corners."""
    x = 0.0
    y = 0.0
    for share in (1.0, rng.random(), rng.random() / 2):
        corner = below(rng, prism.count)
        x += share * (prism.corners[corner, 0] - x)
        y += share * (prism.corners[corner, 1] - y)
    return x, y


@routine
def _direction(rng: Generator, prism: Record) -> float:
    edge = below(rng, prism.count)
    return math.atan2(prism.normals[edge, 1], prism.normals[edge, 0])


@routine
def _top(t: Tables, rng: Generator, support: Record) -> Record:
    """A random one of a support's tops, where it now is."""
    if support.owner != FIXED:
        place_prisms(t, support.tops, support.owner)
    return t.world[_one_of(rng, support.tops)]


@routine
def _heading(t: Tables, rng: Generator, item: int) -> float:
    """A direction for one of an item's edges."""
    pairs = t.parts[t.items[item].body].pairs
    choice = rng.random()
    if choice < _ALONG_SUPPORT:
        return _direction(rng, _top(t, rng, t.supports[_one_of(rng, t.items[item].supports)]))
    if choice < _ALONG_SUPPORT + _ALONG_OTHER and pairs[0] < pairs[1]:
        return _direction(rng, t.world[t.pairs[_one_of(rng, pairs)].theirs])
    return math.tau * rng.random()


@routine
def _turn(t: Tables, rng: Generator, item: int, heading: float) -> None:
    own = _direction(rng, t.local[_one_of(rng, t.items[item].feet)])
    t.states[item].pose[2] = heading - own + math.pi / 2 * below(rng, 4)


@routine
def _site(t: Tables, rng: Generator, item: int, fixed_only: bool) -> tuple[float, float]:
    """A random point for an item: near one of its sites, or else amid its supports."""
    row = t.items[item]
    if row.sites[0] < row.sites[1]:
        site = t.sites[_one_of(rng, row.sites)]
        jitter = _JITTER * row.radius
        return site[0] + jitter * (2 * rng.random() - 1), site[1] + jitter * (2 * rng.random() - 1)
    x = 0.0
    y = 0.0
    count = 0
    for support in t.supports[row.supports[0] : row.supports[1]]:
        if support.owner == FIXED or not fixed_only:
            top_x, top_y = _point_in(rng, _top(t, rng, support))
            x += top_x
            y += top_y
            count += 1
    return x / count, y / count


@routine
def _go_under_loads(t: Tables, rng: Generator, item: int) -> bool:
    """Move an item to a random point beneath those that it carries. Returns whether there are any."""
    pose = t.states[item].pose
    count = 0
    for load in range(item + 1, len(t.items)):
        row = t.items[load]
        for support in t.supports[row.supports[0] : row.supports[1]]:
            if support.owner == item:
                place_prisms(t, row.feet, load)
                x, y = _point_in(rng, t.world[_one_of(rng, row.feet)])
                count += 1
                pose[0] += (x - pose[0]) / count
                pose[1] += (y - pose[1]) / count
    return count > 0


@routine
def rebuild(t: Tables, rng: Generator, structure: int) -> None:
    """Put a structure at random, from the top down, at a site of its last item that rests on something fixed."""
    anchor = structure
    for item in range(structure, len(t.items)):
        row = t.items[item]
        for support in t.supports[row.supports[0] : row.supports[1]]:
            if row.structure == structure and support.owner == FIXED:
                anchor = item
    x, y = _site(t, rng, anchor, True)
    heading = _heading(t, rng, structure)
    for item in range(len(t.items) - 1, structure - 1, -1):
        if t.items[item].structure == structure:
            t.states[item].pose[0] = x
            t.states[item].pose[1] = y
            _go_under_loads(t, rng, item)
            _turn(t, rng, item, heading)
            place(t, item)


@routine
def regrasp(t: Tables, item: int, enough: float) -> float:
    """Choose the first of the hands with the least energy, and return that, or `enough` if that is less."""
    row = t.items[item]
    state = t.states[item]
    if not row.hands:
        return 0.0
    for hand in range(row.body + 1, row.body + 1 + row.hands):
        place_prisms(t, t.parts[hand].prisms, item)
        own = overlap(t, hand, item, item + 1, False, enough)
        hide(t, hand)
        if own < enough:
            enough = own
            hide(t, state.hand)
            state.hand = hand
        if not own:
            break
    place_prisms(t, t.parts[state.hand].prisms, item)
    return enough


@routine
def _leave_voids(t: Tables, item: int) -> None:
    """Place an item's body, and push it back from each void that it is over. So many poses are flush with an edge."""
    part = t.parts[t.items[item].body]
    pose = t.states[item].pose
    place_prisms(t, part.prisms, item)
    for pair in t.pairs[part.pairs[0] : part.pairs[1]]:
        if pair.kind != VOID:  # those come first
            break
        if near(t.world[pair.ours], t.world[pair.theirs], 0.0):
            closer, _, x, y = contacts(t.world[pair.ours], t.world[pair.theirs], 0.0)
            t.search[0].work += 100
            if closer[0] < 0:
                pose[0] += (t.search[0].clearance - closer[0]) * x
                pose[1] += (t.search[0].clearance - closer[0]) * y
                place_prisms(t, part.prisms, item)


@routine
def _energy_of(t: Tables, item: int, enough: float) -> float:
    """The energy of an item whose body is placed, with its best hand. It stops once it has `enough`."""
    total = overlap(t, t.items[item].body, item, item + 1, False, enough)
    if total < enough:
        total += straying(t, item, False) + regrasp(t, item, enough - total)
    if total < enough:
        total += tipping(t, t.items[item].structure, item, item + 1, False)
    return total


@routine
def relocate(t: Tables, rng: Generator, item: int) -> None:
    """Move an item to where its energy is least, after a short descent from its pose and from the best samples."""
    pose = t.states[item].pose
    trials = t.trials
    least = descend(t, item, item + 1, _STEPS, _GAIN)
    if least < SOLVED:
        return
    best = (pose[0], pose[1], pose[2])
    for trial in trials:
        trial[3] = math.inf
    worst = trials[0]
    for _ in range(_SAMPLES):
        if rng.random() < 0.5 or not _go_under_loads(t, rng, item):
            pose[0], pose[1] = _site(t, rng, item, False)
        _turn(t, rng, item, _heading(t, rng, item))
        _leave_voids(t, item)
        t.search[0].work += _SAMPLING
        own = _energy_of(t, item, worst[3])
        if own < SOLVED:
            return
        if own < worst[3]:
            copy_pose(pose, worst)
            worst[3] = own
            for trial in trials:
                if trial[3] > worst[3]:
                    worst = trial
    for trial in trials:
        copy_pose(trial, pose)
        regrasp(t, item, math.inf)
        own = descend(t, item, item + 1, _STEPS, _GAIN)
        if own < least:
            least = own
            best = (pose[0], pose[1], pose[2])
    pose[0], pose[1], pose[2] = best
    regrasp(t, item, math.inf)
    place(t, item)
