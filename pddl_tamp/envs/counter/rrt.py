"""Joins two configurations: straight if free, else by RRT-Connect (Kuffner and LaValle) and shortcuts."""

from collections.abc import Callable, Iterator
from itertools import islice, pairwise

import numpy as np

from pddl_tamp.logic.outcome import check_deadline

MAX_SAMPLES = 400
_STEP = 1.0  # in joint space
_SHORTCUTS = 8

Free = Callable[[np.ndarray, np.ndarray], bool]  # whether the straight line between two configurations is


class _Tree:
    def __init__(self, root: np.ndarray) -> None:
        self.nodes, self.parents = [root], [-1]

    def extend(self, target: np.ndarray, free: Free, step: float) -> np.ndarray | None:
        """Grow from the nearest node towards `target`, by at most `step`."""
        distances = np.linalg.norm(np.array(self.nodes) - target, axis=1)
        nearest = int(distances.argmin())
        start = self.nodes[nearest]
        reached = target if distances[nearest] <= step else start + (target - start) * (step / distances[nearest])
        if not free(start, reached):
            return None
        self.nodes.append(reached)
        self.parents.append(nearest)
        return reached

    def newest_to_root(self) -> list[np.ndarray]:
        path, node = [], len(self.nodes) - 1
        while node >= 0:
            path.append(self.nodes[node])
            node = self.parents[node]
        return path


def connect(
    start: np.ndarray,
    goal: np.ndarray,
    free: Free,
    samples: Iterator[np.ndarray],
    rng: np.random.Generator,
    deadline: float,
) -> list[np.ndarray] | None:
    if free(start, goal):
        return [start, goal]
    trees = _Tree(start), _Tree(goal)
    for number, sample in enumerate(islice(samples, MAX_SAMPLES)):
        check_deadline(deadline)
        grown, other = trees[number % 2], trees[1 - number % 2]
        reached = grown.extend(sample, free, _STEP)
        if reached is not None and other.extend(reached, free, np.inf) is not None:
            return _shortened(trees[0].newest_to_root()[::-1] + trees[1].newest_to_root()[1:], free, rng)
    return None


def _shortened(path: list[np.ndarray], free: Free, rng: np.random.Generator) -> list[np.ndarray]:
    """Cut corners between random points of the path, then drop the corners that are no longer needed."""
    for _ in range(_SHORTCUTS):
        i, j = sorted(rng.choice(len(path) - 1, 2, replace=False))
        a, b = (path[k] + rng.random() * (path[k + 1] - path[k]) for k in (i, j))
        if free(a, b):
            path = [*path[: i + 1], a, b, *path[j + 1 :]]
    kept = [path[0]]
    for here, following in pairwise(path[1:]):
        if not free(kept[-1], following):
            kept.append(here)
    return [*kept, path[-1]]
