"""How often an atom is seen wrongly: one rate for false atoms and one for true ones, for each predicate."""

import numpy as np

from pddl_tamp.learning.denoising.cells import SEEN_FALSE, Cells
from pddl_tamp.learning.denoising.chains import log_odds

FIRST_GUESS = 0.05
LEAST = 1e-6
MOST = 0.45
POOLING = 300  # a predicate's own rates outweigh those of all predicates once it has so many observations


class Sensor:
    def __init__(self, cells: Cells, noise: float | None) -> None:
        self.cells = cells
        self.given = noise is not None
        first = FIRST_GUESS if noise is None else max(noise, LEAST)
        self.invented, self.missed = np.full((2, len(cells.predicates)), first)
        self._code = 3 * cells.predicate + cells.seen - SEEN_FALSE
        shown = self._counts(cells.weight)
        self.density = (shown[:, -1] + 0.5) / (shown[:, 0] + shown[:, -1] + 1)  # the share of true atoms

    def evidence(self) -> np.ndarray:
        """What each cell's own observation says, as log-odds."""
        if_false = np.log(self.missed / (1 - self.invented))
        if_true = np.log((1 - self.missed) / self.invented)
        return np.stack([if_false, 0 * if_true, if_true], 1).astype(np.float32).ravel()[self._code]

    def prior(self) -> np.ndarray:
        """For each cell, the log-odds of an atom of its predicate."""
        return log_odds(self.density).astype(np.float32)[self.cells.predicate]

    def update(self, true: np.ndarray, quiet: np.ndarray) -> None:
        """`true` is each cell's posterior. Only `quiet` cells, which no step next to them changes, tell of noise.

        Elsewhere a real but rare outcome could pass for it.
        """
        weight = self.cells.weight
        self.density = (self._counts(weight * true).sum(1) + 0.01) / (self._counts(weight).sum(1) + 0.02)
        if not self.given:
            truly = self._counts(weight * quiet * true)
            falsely = self._counts(weight * quiet * (1 - true))
            self.missed = _rates(truly[:, 0], truly[:, -1], self.missed)
            self.invented = _rates(falsely[:, -1], falsely[:, 0], self.invented)

    def _counts(self, weight: np.ndarray) -> np.ndarray:
        """By predicate, and then seen false, unseen and seen true."""
        return np.bincount(self._code, weight, 3 * len(self.cells.predicates)).reshape(-1, 3)


def _rates(wrong: np.ndarray, right: np.ndarray, last: np.ndarray) -> np.ndarray:
    overall = (wrong.sum() + last.mean()) / (wrong.sum() + right.sum() + 1)
    return np.clip((wrong + POOLING * overall) / (wrong + right + POOLING), LEAST, MOST)
