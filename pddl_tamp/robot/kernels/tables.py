"""The tables that the kernels work on, and the names of their columns. A pose is twelve columns, row by row."""

from typing import NamedTuple

import numpy as np

POSE = 12

# A row of `joints`. The axis and a point on it are given with all joints at zero.
AXIS = 0
POINT = 3
SLIDES = 6
LOWER = 7
UPPER = 8
TRAVEL = 9  # how far from zero a sliding joint of the arm can get
WEIGHT = 10  # in the distance between configurations
JOINT_COLUMNS = 11

# A row of `moving` or `fixed`: a convex piece.
KIND, FIRST_VERTEX, END_VERTEX, SKIN = range(4)
HALF = 4  # of the box round it, three columns
RADIUS = 7  # of the ball round it, skin included
REST = 8  # its pose with all joints at zero
NOW = REST + POSE  # its pose as last placed
LOW = NOW + POSE  # the corners of a box round it along the world's axes, three columns each
HIGH = LOW + 3
CARRIER = HIGH + 3  # how many joints move it
OWNER = CARRIER + 1  # the number of its body
ROLE = OWNER + 1
MARK = ROLE + 1  # moving: the check at which it was last placed; fixed: whether the load touches it at rest
FIXED_COLUMNS = MARK + 1
DRIFT = FIXED_COLUMNS  # moving: its centre's velocity along an edge, three columns
SWAY = DRIFT + 3  # a bound on how far any of its points moves within an interval
LEVERS = SWAY + 1  # for each joint, a bound on how fast that moves it; then bounds on speeds and accelerations

BOX, CYLINDER, SPHERE, HULL = range(4)  # KIND
LINK, SOLE, LOAD, FIXTURE, OBJECT, ABSENT = range(6)  # ROLE; a SOLE is a link of the base, which stands on things

# The entries of `settings`.
MARGIN = 0  # closer than this is a collision; between the places checked, half of it is guaranteed
LEVEL_JOINTS = 1  # how many of the first joints change nothing's height
RESTS_AT = 2  # while the load is lifted off its support, it may touch what is no higher than this
SNUG = 3  # whether the load may graze the pieces with a MARK
BLAME = 4  # whether to go on past objects, noting them all in `hits`
CHECKS = 5  # counts the configurations checked
ROOM = 6  # further distance to keep from objects, and between a load and anything
SETTINGS = 7

FREE, SELF = -1, -2  # what a check returns, if not the OWNER of an obstacle

# A hull's rows of `vertices`. With many vertices, they start with one row for each cell of a cube of directions,
# which has the range of the only rows that can lie furthest in such a direction.
FEW_VERTICES = 24
CUBE_SIDE = 5

DEPTH = 24  # of the bisection of an edge


class Cell(NamedTuple):
    """A robot among obstacles. Frames and the fields after `hits` are scratch."""

    joints: np.ndarray
    frames: np.ndarray  # row k is what the first k joints do to a pose; row 0 is given
    moving: np.ndarray
    fixed: np.ndarray
    vertices: np.ndarray
    pairs: np.ndarray  # of links that must not touch: rows of `moving`, the outer one first
    settings: np.ndarray
    hits: np.ndarray  # for each OWNER
    pending: np.ndarray  # the pairs that an interval and those round it have yet to clear
    intervals: np.ndarray
    q: np.ndarray  # a configuration, and then the twist of each of the frames


def moving_columns(joints: int) -> int:
    return LEVERS + 3 * joints + 2
