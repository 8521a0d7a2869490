"""The energy of an arrangement, which is a sum of squared residuals, and its normal equations.

A residual is the distance by which something is missed. *Limits* must be met: the clearance at each contact of two
prisms, each item's bounds, and balance. *Wishes* ask for more, and count only while the search has some softness.

What depends on no item that is free to move is left out. While the search is `linearising`, each function also
adds its residuals to `normal`, and notes by how much each item has `missed` its limits.
"""

import math

import numpy as np

from pddl_tamp.jit import routine, subroutine
from pddl_tamp.scenes.manipulation.arranging.kernels import tables
from pddl_tamp.scenes.manipulation.arranging.kernels.balance import balance
from pddl_tamp.scenes.manipulation.arranging.kernels.polygons import contacts, near
from pddl_tamp.scenes.manipulation.arranging.kernels.tables import ROOMY, SLACK, Tables

_NUDGE = 1e-6  # metres or radians, for finite differences
_BOXES = 2  # units of work for comparing two boxes
_PART = 60  # for starting on a part
_PAIR = 50  # for finding the contacts of two prisms
_CORNERS = 4  # more for each corner against an edge
_CONTACT = 40  # and for adding a contact to the normal equations

Gradient = tuple[float, float, float]  # by an item's x, y and yaw


@subroutine
def _add_block(normal: np.ndarray, a: int, by_a: Gradient, b: int, by_b: Gradient, stiffness: float) -> None:
    for j in range(3):
        for k in range(3):
            normal[3 * a + j, 3 * b + k] += stiffness * by_a[j] * by_b[k]


@subroutine
def _add_item(normal: np.ndarray, item: int, gradient: Gradient, stiffness: float, force: float) -> None:
    _add_block(normal, item, gradient, item, gradient, stiffness)
    for k in range(3):
        normal[-1, 3 * item + k] += force * gradient[k]


@subroutine
def _blame(t: Tables, item: int, missed: float) -> None:
    t.states[item].missed = max(t.states[item].missed, missed)


@subroutine
def _opening(pose: np.ndarray, x: float, y: float, normal_x: float, normal_y: float) -> Gradient:
    """The gradient of a gap at a point, which opens as an item moves along a normal."""
    return normal_x, normal_y, (x - pose[0]) * normal_y - (y - pose[1]) * normal_x


@routine
def overlap(t: Tables, part: int, enough: float) -> float:
    """The energy of a part's pairs, but for those with later items that move. It stops once it has `enough`."""
    search = t.search[0]
    softness = search.softness**2
    within = (ROOMY if softness else search.clearance) + SLACK
    total = 0.0
    search.work += _PART
    for pair in t.pairs[t.parts[part].pairs[0] : t.parts[part].pairs[1]]:
        ours = t.world[pair.ours]
        theirs = t.world[pair.theirs]
        item = ours.owner
        other = theirs.owner
        search.work += _BOXES
        if (
            not near(ours, theirs, within)
            or item < other < search.end
            or (pair.kind == tables.OVERHANG and not softness)
        ):
            continue
        search.work += _PAIR + _CORNERS * ours.count * theirs.count
        closer, further, normal_x, normal_y = contacts(ours, theirs, within)
        limit = SLACK + (search.clearance if pair.kind == tables.SOLID else 0.0)
        for gap, x, y in (closer, further):
            if gap >= within:
                break
            missed = 0.0 if pair.kind == tables.OVERHANG else max(limit - gap, 0.0)
            total += missed**2 + softness * (within - gap) ** 2
            if not search.linearising:
                continue
            search.work += _CONTACT
            _blame(t, item, missed)
            stiffness = (missed > 0) + softness
            force = missed + softness * (within - gap)
            by_ours = _opening(t.states[item].pose, x, y, normal_x, normal_y)
            _add_item(t.normal, item, by_ours, stiffness, force)
            if search.first <= other < search.end:
                _blame(t, other, missed)
                by_theirs = _opening(t.states[other].pose, x, y, -normal_x, -normal_y)
                _add_item(t.normal, other, by_theirs, stiffness, force)
                _add_block(t.normal, item, by_ours, other, by_theirs, stiffness)  # only the lower half is used
        if total >= enough:
            break
    return total


@routine
def straying(t: Tables, item: int) -> float:
    """The energy of the distance from the middle of an item's box to its bounds."""
    row = t.items[item]
    total = 0.0
    for axis in range(2):
        low = math.inf
        high = -math.inf
        for prism in t.world[t.parts[row.body].prisms[0] : t.parts[row.body].prisms[1]]:
            low = min(low, prism.box[axis])
            high = max(high, prism.box[axis + 2])
        middle = (low + high) / 2
        missed = max(row.bounds[axis] + SLACK - middle, 0.0) - max(middle - row.bounds[axis + 2] + SLACK, 0.0)
        total += missed**2
        if t.search[0].linearising and missed:
            _blame(t, item, abs(missed))
            _add_item(t.normal, item, (1.0 - axis, float(axis), 0.0), 1.0, missed)
    return total


@routine
def _product(t: Tables, structure: int, a: np.ndarray, b: np.ndarray) -> float:
    """The inner product of two tables of residuals, over a structure's rows."""
    total = 0.0
    for item in range(structure, len(t.items)):
        if t.items[item].structure == structure:
            for s in range(t.items[item].supports[0], t.items[item].supports[1]):
                for column in range(tables.RESIDUALS):
                    total += a[s, column] * b[s, column]
                t.search[0].work += tables.RESIDUALS
    return total


@routine
def tipping(t: Tables, structure: int) -> float:
    """The energy of a structure's balance. Its derivatives are finite differences."""
    if not (t.items[structure].balanced or (t.items[structure].centred and t.search[0].softness)):
        return 0.0
    values = t.residuals[-1]
    balance(t, structure, values)
    total = _product(t, structure, values, values)
    if not t.search[0].linearising or not total:
        return total
    first = t.search[0].first
    for j in range(3 * first, 3 * t.search[0].end):
        item = j // 3
        if t.items[item].structure != structure:
            continue
        slopes = t.residuals[j]
        t.states[item].pose[j % 3] += _NUDGE
        balance(t, structure, slopes)
        t.states[item].pose[j % 3] -= _NUDGE
        for s in range(len(values)):
            for column in range(tables.RESIDUALS):
                slopes[s, column] = (slopes[s, column] - values[s, column]) / _NUDGE
        t.normal[-1, j] -= _product(t, structure, slopes, values)
        for k in range(3 * first, j + 1):
            if t.items[k // 3].structure == structure:
                t.normal[j, k] += _product(t, structure, slopes, t.residuals[k])
        for s in range(t.items[item].supports[0], t.items[item].supports[1]):
            _blame(t, item, max(values[s, tables.OVERLAP], values[s, tables.MARGIN]))
    return total


@routine
def linearise(t: Tables) -> float:
    """Write the normal equations for the items that are free to move, and return the energy."""
    search = t.search[0]
    for j in range(3 * search.first, 3 * search.end):
        t.states[j // 3].missed = 0.0
        t.normal[-1, j] = 0.0
        for k in range(3 * search.first, j + 1):
            t.normal[j, k] = 0.0
    search.linearising = True
    total = 0.0
    for item in range(search.first, search.end):
        row = t.items[item]
        total += overlap(t, row.body, math.inf) + straying(t, item)
        if row.hands:
            total += overlap(t, t.states[item].hand, math.inf)
        if item == search.first or item == row.structure:
            total += tipping(t, row.structure)
    search.linearising = False
    return total
