"""The tables that the kernels work on, and the names of their columns. Units are metres and radians.

Kernels never allocate, so everything is a row of floats in an array that Python owns. A vector takes three columns
from the one that is named. A pose takes twelve: a 3 x 4 matrix, row by row.
"""

from typing import NamedTuple

import numpy as np

POSE = 12  # columns

# A row of `joints`: see `kinematics.screws`. The axis and a point on it are in the world's frame, with the
# configuration at zero.
AXIS = 0
POINT = 3
PRISMATIC = 6  # 1 if it slides, 0 if it turns
TRAVEL = 7  # how far a prismatic joint of the arm can get from there
COORDINATE = 8  # the place in a configuration of the value that drives it
RATIO = 9  # the joint moves by so many times that value
JOINT_COLUMNS = 10

# Row k of `frames` starts with the transform by which the first k joints move what they carry. The frame's twist
# along an edge follows, for an edge that takes unit time.
ANGULAR = POSE
LINEAR = ANGULAR + 3  # the velocity of the frame's point that is at the world's origin
FRAME_COLUMNS = LINEAR + 3

# A row of `fixed` or `moving` is a convex piece: see `shapes.Convex`.
KIND, FIRST_VERTEX, END_VERTEX, SKIN = range(4)
HALF = 4  # the half extents of its oriented bounding box, without the skin
RADIUS = 7  # of its bounding sphere, with the skin
REST = 8  # its pose with all joints at zero
NOW = REST + POSE  # its pose as last placed
NOW_X, NOW_Y, NOW_Z = range(NOW + 3, NOW + POSE, 4)  # that pose's translation
LOW = NOW + POSE  # the lowest corner of its axis-aligned bounding box
HIGH = LOW + 3  # the highest
BOTTOM = LOW + 2
TOP = HIGH + 2
CARRIER = HIGH + 3  # how many joints move it, which is its row of `frames`
OWNER = CARRIER + 1  # the number of its body or link
ROLE = OWNER + 1
MARK = ROLE + 1  # moving: the value of CHECKS when it was last placed; fixed: how the load touches it at rest
FIXED_COLUMNS = MARK + 1
# Only a row of `moving` goes on.
SWEEP = FIXED_COLUMNS  # a bound on how far any of its points gets from the middle of an interval
LEVERS = SWEEP + 1  # see `moving_columns`

# The values of KIND.
BOX, CYLINDER, SPHERE, HULL = range(4)
# The values of ROLE. A BASE link is moved by no joint of the arm. The LOAD is the object in the hand.
LINK, BASE, LOAD, FIXTURE, OBJECT, ABSENT = range(6)
# The values of a fixed piece's MARK. The load may graze the second kind, and is lifted off the third unchecked.
UNTOUCHED, GRAZED, BENEATH = range(3)

# The entries of `settings`.
MARGIN = 0  # closer than this is a collision; between the configurations checked, half of it is guaranteed
LEVEL_JOINTS = 1  # how many of the first joints change nothing's height
RESTS_AT = 2  # while the load is lifted off its support, it may touch what is lower than this
SNUG = 3  # whether the MARK of each fixed piece counts
COLLECT = 4  # whether to go on past objects, noting them all in `hits`
CHECKS = 5  # counts the configurations checked
ROOM = 6  # further distance to keep from objects, and between a load and anything
SETTINGS = 7

# What a check returns, if not the OWNER of an obstacle.
FREE = -1
SELF = -2

# A hull with more vertices than this starts its rows of `vertices` with a cube map: one row for each cell of a
# cube of directions, which holds the range of the only rows that can lie furthest in such a direction.
FEW_VERTICES = 24
CUBE_SIDE = 5  # cells along an edge of that cube

DEPTH = 24  # the most times that an edge is bisected


class Tables(NamedTuple):
    """A robot among obstacles. The fields after `hits` are scratch, and so are all frames but the first."""

    joints: np.ndarray
    weights: np.ndarray  # of each coordinate, in the distance between configurations
    frames: np.ndarray
    moving: np.ndarray  # the robot's pieces, in the order of their CARRIER, and then the load's
    fixed: np.ndarray  # the obstacles' pieces
    vertices: np.ndarray
    pairs: np.ndarray  # of rows of `moving` that must not touch, the one with the greater CARRIER first
    settings: np.ndarray
    hits: np.ndarray  # a flag for each OWNER of an obstacle
    pending: np.ndarray  # the pairs of pieces that the intervals on the stack have yet to clear
    intervals: np.ndarray  # the stack of the bisection
    q: np.ndarray  # the configuration being checked


def moving_columns(joints: int) -> int:
    """The width of `moving`, whose rows end with three runs of columns.

    The first has a lever for each joint: a bound on the metres that any point of the piece moves for a unit of
    that joint. The others have a column for each frame: bounds on the speed, and on the acceleration, of any point
    of the piece relative to that frame along the present edge.
    """
    return LEVERS + joints + 2 * (joints + 1)
