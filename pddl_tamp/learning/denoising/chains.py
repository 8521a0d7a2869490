"""Inference along every atom's chain at once. Beliefs are log-odds that the atom is true."""

import numpy as np

from pddl_tamp.learning.denoising.cells import Cells

SURE = 14.0  # log-odds past this add nothing


def probability(odds: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-np.clip(odds, -60, 60)))


def log_odds(chance: np.ndarray) -> np.ndarray:
    return np.log(chance) - np.log1p(-chance)


def messages(
    cells: Cells, evidence: np.ndarray, rise: np.ndarray, fall: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each cell, what is believed from it and the past, and from it and the future.

    `rise` and `fall` are each change's chances of making a false atom true, and a true one false.
    """
    past = evidence.copy()
    future = evidence.copy()
    times = list(cells.times())
    for before, after, change in times:
        odds = np.exp(np.clip(past[before], -30, 30))
        up = rise[change]
        down = fall[change]
        past[after] += np.log((odds * (1 - down) + up) / (odds * down + (1 - up)))
    for before, after, change in reversed(times):
        odds = np.exp(np.clip(future[after], -30, 30))
        up = rise[change]
        down = fall[change]
        future[before] += np.log((odds * (1 - down) + down) / (odds * up + (1 - up)))
    return past, future


def likeliest(cells: Cells, evidence: np.ndarray, rise: np.ndarray, fall: np.ndarray) -> np.ndarray:
    """The most likely truth of every cell, taken together (Viterbi)."""
    up = np.log(rise)
    down = np.log(fall)
    stays_false = np.log1p(-rise)
    stays_true = np.log1p(-fall)
    future = evidence.copy()
    times = list(cells.times())
    for before, after, c in reversed(times):
        odds = future[after]
        future[before] += np.maximum(odds + stays_true[c], down[c]) - np.maximum(odds + up[c], stays_false[c])
    truth = future > 0
    for before, after, c in times:
        truth[after] = future[after] + np.where(truth[before], stays_true[c] - down[c], up[c] - stays_false[c]) > 0
    return truth
