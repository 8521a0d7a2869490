"""How well the items of a structure hold each other up, as residuals in metres.

A contact is what an item's feet share with a support's top. An item stands if the centre of its own mass and its
load is inside the hull of its contacts, and that must hold after each later item is put down. A load passes
straight down to a single support. Several share it at their contacts' centroids, inversely to their distances from
it, which for two is the law of the lever.

Each support has a row of residuals, and those of the item as a whole are in its first support's row:

    OVERLAP, MORE_OVERLAP   the contact's area over the support's width, short of its limit and of that width
    MARGIN, MORE_MARGIN     the centre of mass's depth in the hull, short of its limit and of the item's radius
    SPREAD                  the contact's distance from the centre of mass, short of its seat's
    SKEW                    how far the item is from square with the support, at that radius
    OFF_X, OFF_Y            from the middle of the contacts, or of a single support, to the centre of mass

OVERLAP and MARGIN are limits, and the rest are wishes.
"""

import math

import numpy as np

from pddl_tamp.jit import routine, subroutine
from pddl_tamp.scenes.manipulation.arranging.kernels import polygons, tables
from pddl_tamp.scenes.manipulation.arranging.kernels.placing import place_prisms, to_world
from pddl_tamp.scenes.manipulation.arranging.kernels.tables import CORNERS, FIXED, SLACK, Record, Tables

_FAINT = 0.3  # the factor on wishes that can seldom be met, so that they give way to the others
_CLIPPING = 35  # units of work for a pair of edges
_WEIGHING = 60  # and for an item under one load


@subroutine
def _touch(t: Tables, item: int, support: Record, count: int) -> tuple[float, int]:
    """Find a contact, and add its corners to the `count` points in the first scratch list.

    Returns its area over the support's width, or minus the gap if there is no contact; and the new count.
    """
    points = t.scratch[0]
    area = 0.0
    x = 0.0
    y = 0.0
    gap = math.inf
    for foot in t.world[t.items[item].feet[0] : t.items[item].feet[1]]:
        for top in t.world[support.tops[0] : support.tops[1]]:
            t.search[0].work += 3
            if not polygons.near(foot, top, gap + SLACK):
                continue
            t.search[0].work += _CLIPPING * foot.count * top.count
            shared = polygons.intersection(foot, top, t.scratch[1], t.scratch[2])
            if not shared:
                closest = polygons.contacts(foot, top, gap)[0]
                if closest[0] < gap:
                    gap = max(closest[0], 0.0)
                    support.contact[0] = closest[1]
                    support.contact[1] = closest[2]
                continue
            gap = 0.0
            own, own_x, own_y = polygons.moments(t.scratch[1], shared)
            area += own
            x += own_x
            y += own_y
            if count + shared > len(points) - CORNERS:
                polygons.hull(points, count, t.hulls[item])
                count = polygons.copy_corners(t.hulls[item], points)
            for k in range(shared):
                polygons.put(points, count + k, t.scratch[1, k, 0], t.scratch[1, k, 1])
            count += shared
    if area > SLACK**2:
        support.contact[0] = x / area
        support.contact[1] = y / area
    return area / support.width - gap, count


@subroutine
def _middle(t: Tables, support: Record) -> tuple[float, float]:
    if support.owner == FIXED:
        return support.middle[0], support.middle[1]
    return to_world(t.states[support.owner].pose, support.middle)


@routine
def _rest(t: Tables, item: int, out: np.ndarray) -> None:
    """Find the hull of an item's contacts, and write the residuals that do not depend on its load."""
    row = t.items[item]
    pose = t.states[item].pose
    softness = t.search[0].softness
    first = row.supports[0]
    several = row.supports[1] - first > 1
    pull = softness * row.centred / (row.supports[1] - first)
    place_prisms(t, row.feet, item)
    count = 0
    for s in range(first, row.supports[1]):
        support = t.supports[s]
        if support.owner != FIXED:
            place_prisms(t, support.tops, support.owner)
        overlap, count = _touch(t, item, support, count)
        for column in range(tables.RESIDUALS):
            out[s, column] = 0.0
        out[s, tables.OVERLAP] = max(support.overlap - overlap, 0.0)
        x, y = (support.contact[0], support.contact[1]) if several else _middle(t, support)
        out[first, tables.OFF_X] += pull * (pose[0] - x)
        out[first, tables.OFF_Y] += pull * (pose[1] - y)
        yaw = 0.0 if support.owner == FIXED else t.states[support.owner].pose[2]
        skew = pose[2] + row.axis - yaw - support.axis
        out[s, tables.SKEW] = pull * _FAINT * row.radius * math.sin(2 * skew) / 2
        if several:
            spread = math.hypot(pose[0] - x, pose[1] - y)
            out[s, tables.MORE_OVERLAP] = softness * max(support.width - overlap, 0.0)
            out[s, tables.SPREAD] = (
                softness * _FAINT * max(math.hypot(support.seat[0], support.seat[1]) - spread, 0.0)
            )
    if count:
        polygons.hull(t.scratch[0], count, t.hulls[item])
    else:
        t.hulls[item].count = 0


@routine
def _weigh(t: Tables, item: int) -> None:
    """Add what has just been put on an item to its load, note its margin, and pass that weight on."""
    row = t.items[item]
    state = t.states[item]
    for k in range(3):
        state.load[k] += state.added[k]
    depth = -row.radius
    if t.hulls[item].count:
        depth = -polygons.to_point(t.hulls[item], state.load[1] / state.load[0], state.load[2] / state.load[0])[0]
    state.margin = min(state.margin, depth)
    supports = t.supports[row.supports[0] : row.supports[1]]
    x = state.added[1] / state.added[0]
    y = state.added[2] / state.added[0]
    total = 0.0
    for support in supports:
        total += _nearness(support, x, y)
    for support in supports:
        if support.owner != FIXED:
            mass = state.added[0] * _nearness(support, x, y) / total
            added = t.states[support.owner].added
            added[0] += mass
            added[1] += mass * (x if len(supports) == 1 else support.contact[0])
            added[2] += mass * (y if len(supports) == 1 else support.contact[1])
    for k in range(3):
        state.added[k] = 0.0
    t.search[0].work += _WEIGHING


@subroutine
def _nearness(support: Record, x: float, y: float) -> float:
    return 1 / (math.sqrt((support.contact[0] - x) ** 2 + (support.contact[1] - y) ** 2) + SLACK)


@routine
def balance(t: Tables, structure: int, out: np.ndarray) -> None:
    """Write the residuals of a structure's items."""
    for item in range(structure, len(t.items)):
        if t.items[item].structure != structure:
            continue
        _rest(t, item, out)
        state = t.states[item]
        state.margin = math.inf
        for k in range(3):
            state.load[k] = 0.0
            state.added[k] = t.items[item].mass * (state.pose[k - 1] if k else 1.0)
        for lower in range(item, structure - 1, -1):
            if t.states[lower].added[0]:
                _weigh(t, lower)
    for item in range(structure, len(t.items)):
        row = t.items[item]
        if row.structure == structure:
            margin = t.states[item].margin
            out[row.supports[0], tables.MARGIN] = max(row.margin + SLACK - margin, 0.0)
            out[row.supports[0], tables.MORE_MARGIN] = t.search[0].softness * _FAINT * (row.radius - margin)
