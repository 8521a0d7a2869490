"""The observation model: for each predicate, how often a true atom is missed and a false one is reported."""

import numpy as np

from pddl_tamp.learning.denoising.cells import SEEN_FALSE, Cells
from pddl_tamp.learning.denoising.hmm import log_odds

FIRST_RATE = 0.05  # of either error, where EM starts
MIN_RATE = 1e-6  # keeps the evidence finite
MAX_RATE = 0.45  # at a half, an observation would say nothing
POOLING = 300  # a predicate's own rates outweigh those of all predicates once it has so many observations


class Sensor:
    def __init__(self, cells: Cells, noise: float | None) -> None:
        self.cells = cells
        self.given = noise is not None
        first = FIRST_RATE if noise is None else max(noise, MIN_RATE)
        self.false_alarm, self.missed = np.full((2, len(cells.predicates)), first)
        self._code = 3 * cells.predicate + cells.seen - SEEN_FALSE  # each cell's place in the table of `_counts`
        false, _, true = self._counts(cells.weight).T
        self.density = (true + 0.5) / (false + true + 1)  # the share of true atoms

    def evidence(self) -> np.ndarray:
        """What each cell's own observation says, as log-odds."""
        if_false = np.log(self.missed / (1 - self.false_alarm))
        if_true = np.log((1 - self.missed) / self.false_alarm)
        return np.stack([if_false, 0 * if_true, if_true], 1).astype(np.float32).ravel()[self._code]

    def prior(self) -> np.ndarray:
        """For each cell, the log-odds of an atom of its predicate."""
        return log_odds(self.density).astype(np.float32)[self.cells.predicate]

    def update(self, true: np.ndarray, quiet: np.ndarray) -> None:
        """The M-step, from `true`, each cell's posterior probability. Error rates that the user gave are kept.

        Only `quiet` cells, which no step next to them is likely to change, count towards the error rates.
        Elsewhere a real but rare outcome could pass for noise.
        """
        weight = self.cells.weight
        self.density = (self._counts(weight * true).sum(1) + 0.01) / (self._counts(weight).sum(1) + 0.02)
        if not self.given:
            misses, _, hits = self._counts(weight * quiet * true).T
            rejections, _, alarms = self._counts(weight * quiet * (1 - true)).T
            self.missed = _rates(misses, hits, self.missed)
            self.false_alarm = _rates(alarms, rejections, self.false_alarm)

    def _counts(self, weight: np.ndarray) -> np.ndarray:
        """The cells' total weight, by predicate and then by seen false, unseen and seen true."""
        return np.bincount(self._code, weight, 3 * len(self.cells.predicates)).reshape(-1, 3)


def _rates(wrong: np.ndarray, right: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Each predicate's error rate, shrunk towards that of all predicates together."""
    overall = (wrong.sum() + last.mean()) / (wrong.sum() + right.sum() + 1)
    return np.clip((wrong + POOLING * overall) / (wrong + right + POOLING), MIN_RATE, MAX_RATE)
