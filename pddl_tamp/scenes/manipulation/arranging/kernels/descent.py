"""Lowering the energy by moving items continuously: damped Gauss-Newton steps, with a backtracking line search."""

import math

from pddl_tamp.jit import routine, subroutine
from pddl_tamp.scenes.manipulation.arranging.kernels.energy import linearise
from pddl_tamp.scenes.manipulation.arranging.kernels.placing import copy_pose, place
from pddl_tamp.scenes.manipulation.arranging.kernels.tables import SLACK, Tables

SOLVED = SLACK**2  # with less energy than this, every limit is met

_DAMPING = 0.02  # on the square of the distance moved, where a limit's residual has 1
_SOFT_DAMPING = 0.2  # where a wish's has 1; more, as wishes that cannot be met make a step overshoot
_STEPS = 30  # the most in one descent
_BACKTRACKS = 4  # in one step, before it is given up
_BACKTRACK = 0.35  # the factor on a step's length each time


@routine
def _solve(t: Tables) -> None:
    """Write the step that solves the damped normal equations, which Cholesky's factor overwrites."""
    first = t.search[0].first
    end = t.search[0].end
    normal = t.normal
    step = t.step
    damping = _SOFT_DAMPING * t.search[0].softness ** 2 or _DAMPING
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


@subroutine
def _advance(t: Tables, length: float) -> None:
    """Move the items by a share of the step from where they started."""
    for item in range(t.search[0].first, t.search[0].end):
        for k in range(3):
            t.states[item].pose[k] = t.states[item].start[k] + length * t.step[3 * item + k]
        place(t, item)


@routine
def descend(t: Tables, gain: float) -> float:
    """Move the free items until a step saves less than a share `gain` of the energy. Returns what is left."""
    search = t.search[0]
    now = math.inf
    for steps in range(_STEPS + 1):
        for item in range(search.first, search.end):
            copy_pose(t.states[item].pose, t.states[item].start)
        before = now
        for backtracks in range(_BACKTRACKS + 1):  # the first step, and the last resort, is to stay put
            _advance(t, _BACKTRACK**backtracks if steps and backtracks < _BACKTRACKS else 0.0)
            now = linearise(t)
            if now < before:
                break
        if now < SOLVED * (search.softness**2 or 1.0) or (steps and now >= (1 - gain) * before):
            break
        _solve(t)
    return now
