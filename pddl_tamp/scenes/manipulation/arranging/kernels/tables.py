"""The tables that the kernels work on. Units are metres, radians and kilograms.

An item's pose is (x, y, yaw), where (x, y) is its centre of mass. Heights are settled before a search begins.
"""

from typing import NamedTuple

import numpy as np

CLEARANCE = 0.0025  # the least between two bodies, or a hand and a body
ROOMY = 0.015  # more clearance than this is no safer
SLACK = 1e-4  # a descent aims so far beyond each limit, so that it gets there in a few steps
CORNERS = 24  # the most that a polygon has, which is enough for a cylinder's surface
FIXED = -1  # the owner of what is no item's

Record = np.record  # a row of one of the tables below


def _record(*fields: tuple) -> np.dtype:
    return np.dtype((np.record, list(fields)), align=True)


# All points within `skin` of a convex polygon, between two heights. A disc has one corner.
PRISM = _record(
    ("box", float, 4),  # round it in plan: the least x and y, and the greatest
    ("owner", int),
    ("count", int),
    ("skin", float),
    ("low", float),
    ("high", float),
    ("source", int),  # the number of the cloud of points that it was cut from
    ("corners", float, (CORNERS, 2)),  # anticlockwise
    ("normals", float, (CORNERS, 2)),  # outwards, of the edge that starts at each corner
)

# Two prisms that should stay apart. The first is of the part that lists the pair.
PAIR = _record(("ours", int), ("theirs", int), ("kind", int))
# The second is SOLID, or is the VOID beyond a surface or a region, or is a void that the first may OVERHANG.
SOLID, VOID, OVERHANG = range(3)

# An item's body, or its hand at one grasp. Here and below, two integers are a range of rows.
PART = _record(("prisms", int, 2), ("pairs", int, 2))

ITEM = _record(
    ("body", int),  # its row of `parts`, which its hands follow
    ("hands", int),  # how many
    ("feet", int, 2),  # the prisms of its underside
    ("supports", int, 2),
    ("sites", int, 2),
    ("bounds", float, 4),  # a box that the middle of its own box must be in
    ("radius", float),
    ("axis", float),  # the direction of its length, in its own frame
    ("mass", float),
    ("margin", float),  # by which its centre of mass must be inside the hull of its contacts
    ("structure", int),  # the first of the items that it is joined to by resting or carrying
    ("anchored", bool),  # whether one of its supports is fixed
    ("balanced", bool),  # whether anything in its structure could tip
    ("centred", bool),  # whether it should be in the middle of what holds it up
)

SUPPORT = _record(
    ("owner", int),
    ("load", int),  # the item that rests on it
    ("seat", float, 2),  # where it is first tried, in the load's frame
    ("tops", int, 2),  # the prisms of its upper side
    ("middle", float, 2),  # of those, in the owner's frame
    ("axis", float),  # the direction of their length
    ("width", float),  # of those or of the item's feet, whichever is less
    ("overlap", float),  # the least area of the contact, over that width
    ("contact", float, 2),  # scratch: the contact's centroid
)

# The columns of `residuals`: see `balance`.
OVERLAP, MARGIN, MORE_OVERLAP, MORE_MARGIN, SPREAD, SKEW, OFF_X, OFF_Y = range(8)
RESIDUALS = 8

# The state of one item in a search.
STATE = _record(
    ("pose", float, 3),
    ("hand", int),  # the row of `parts` for its grasp, or for its body if it has none
    ("start", float, 3),  # its pose before a step of descent
    ("missed", float),  # the most by which a limit that involves it is missed
    ("kept", float, 3),  # its pose in the arrangement that was last accepted
    ("blamed", bool),  # whether it misses a limit there
    ("load", float, 3),  # the mass that it passes down, its own included, and that times x and y
    ("added", float, 3),  # the share of that which is due to the latest item
    ("margin", float),  # the least that it has had under any load
)

SEARCH = _record(
    ("clearance", float),  # that is now asked for
    ("softness", float),  # the factor on the residuals of wishes, where those of limits have 1
    ("first", int),  # the items from this one
    ("end", int),  # up to this one are free to move
    ("linearising", bool),  # see `energy`
    ("work", int),  # done so far, in units of roughly a nanosecond
)


class Tables(NamedTuple):
    local: np.ndarray  # PRISM, in their owners' frames
    pairs: np.ndarray
    parts: np.ndarray
    items: np.ndarray
    supports: np.ndarray
    sites: np.ndarray  # points (x, y) at which to try items
    # The rest change in a search.
    world: np.ndarray  # `local` as last placed
    states: np.ndarray
    search: np.ndarray  # one row
    order: np.ndarray  # of the items, with those that are taken out first
    normal: np.ndarray  # the normal equations: J'J, and -J'r as a last row
    step: np.ndarray  # their solution
    residuals: np.ndarray  # of balance: 3 derivatives an item and then the values, x support x RESIDUALS
    hulls: np.ndarray  # PRISM: the hull of each item's contacts
    scratch: np.ndarray  # 3 lists of points (x, y)
