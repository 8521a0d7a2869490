"""What is asked of one object in an arrangement."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pddl_tamp.robot.geometry.shapes import Body


@dataclass(frozen=True, eq=False)
class Item:
    """An object to put down. Its body's pose says only which way up it goes, and its name is unique."""

    body: Body
    on: tuple[str, ...]  # obstacles or earlier items, which must all hold it up
    # For an item on one obstacle, n x 3 points of that body's upward faces that are within reach, on any levels.
    # It stays near them. Otherwise there are none.
    points: np.ndarray
    # A region's lowest and highest (x, y). The middle of the item's box must be inside, and all if it can be.
    rectangle: np.ndarray | None = None
    # For each of a few grasps, best first: clouds of points in the body's frame, whose hulls the open hand sweeps.
    # If there are any, one grasp must be clear of the obstacles and of earlier items.
    hands: Sequence[Sequence[np.ndarray]] = ()
    absent: frozenset[str] = frozenset()  # obstacles and earlier items that are gone by the time it is put down
