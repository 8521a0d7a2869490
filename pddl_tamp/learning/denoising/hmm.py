"""The forward-backward and Viterbi algorithms, for the two-state chains of all atoms at once.

See Rabiner, "A Tutorial on Hidden Markov Models and Selected Applications in Speech Recognition" (1989). With two
states a belief is one number, the log-odds that the atom is true, and so needs no normalizing. `evidence` has the
log-odds that each cell's own observation gives. `rise` and `fall` have each change's chance of making a false atom
true, and a true one false. Log-odds are clipped only to keep `exp` finite.
"""

import numpy as np

from pddl_tamp.learning.denoising.cells import Cells


def probability(odds: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-np.clip(odds, -60, 60)))


def log_odds(chance: np.ndarray) -> np.ndarray:
    return np.log(chance) - np.log1p(-chance)


def messages(
    cells: Cells, evidence: np.ndarray, rise: np.ndarray, fall: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Forward-backward: each cell's belief from itself and the past, and from itself and the future.

    Both include the cell's own evidence, so the posterior is `past + future - evidence`.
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
    for before, after, change in reversed(times):
        odds = future[after]
        best_if_true = np.maximum(odds + stays_true[change], down[change])
        best_if_false = np.maximum(odds + up[change], stays_false[change])
        future[before] += best_if_true - best_if_false
    truth = future > 0
    for before, after, change in times:
        prior = np.where(truth[before], stays_true[change] - down[change], up[change] - stays_false[change])
        truth[after] = future[after] + prior > 0
    return truth
