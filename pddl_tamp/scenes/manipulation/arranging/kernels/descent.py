"""Lowering the energy by moving items continuously: damped Gauss-Newton steps, with a backtracking line search."""

import math

from pddl_tamp.jit import routine
from pddl_tamp.scenes.manipulation.arranging.kernels.energy import energy
from pddl_tamp.scenes.manipulation.arranging.kernels.placing import copy_pose, place
from pddl_tamp.scenes.manipulation.arranging.kernels.tables import SLACK, Tables

SOLVED = SLACK**2  # with less energy than this, every limit is met, since no weight is below 1

_DAMPING = 0.02  # on the square of the distance moved, where a limit's residual has 1
_BACKTRACKS = 4  # in one step, before it is given up
_BACKTRACK = 0.35  # the factor on a step's length each time


@routine
def _solve(t: Tables, first: int, end: int) -> None:
    """Write the step that solves the damped normal equations, which Cholesky's factor overwrites."""
    normal = t.normal
    step = t.step
    damping = _DAMPING * (t.search[0].softness ** 2 or 1.0)
    for j in range(3 * first, 3 * end):
        normal[j, j] += damping * (t.items[j // 3].radius ** 2 if j % 3 == 2 else 1.0)
        step[j] = normal[-1, j]
        for k in range(3 * first, j + 1):
            rest = normal[j, k]
            for m in range(3 * first, k):
                rest -= normal[j, m] * normal[k, m]
            if k < j:
                normal[j, k] = rest / normal[k, k]
                step[j] -= normal[j, k] * step[k]
            else:
                normal[j, j] = math.sqrt(max(rest, 1e-18))
        step[j] /= normal[j, j]
    for j in range(3 * end - 1, 3 * first - 1, -1):
        step[j] /= normal[j, j]
        for k in range(3 * first, j):
            step[k] -= normal[j, k] * step[j]
    t.search[0].work += 5 * (end - first) ** 3 + 60 * (end - first) ** 2


@routine
def _advance(t: Tables, first: int, end: int, length: float) -> float:
    """Move the items by a share of the step, and return the energy there."""
    for item in range(first, end):
        for k in range(3):
            t.states[item].pose[k] = t.states[item].start[k] + length * t.step[3 * item + k]
        place(t, item)
    return energy(t, first, end)


@routine
def descend(t: Tables, first: int, end: int, steps: int, gain: float) -> float:
    """Move the items from `first` up to `end`, until a step saves less than a share `gain` of the energy.

    Returns the energy, and leaves their rows of `violations` up to date.
    """
    for item in range(first, end):
        place(t, item)
    now = energy(t, first, end)
    for _ in range(steps):
        if now < SOLVED and not t.search[0].softness:
            break
        _solve(t, first, end)
        for item in range(first, end):
            copy_pose(t.states[item].pose, t.states[item].start)
        before = now
        for backtracks in range(_BACKTRACKS + 1):
            now = _advance(t, first, end, _BACKTRACK**backtracks if backtracks < _BACKTRACKS else 0.0)
            if now < before:
                break
        if now >= (1 - gain) * before:
            break
    return now
