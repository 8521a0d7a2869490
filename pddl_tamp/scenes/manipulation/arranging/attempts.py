"""One attempt at an arrangement: a search from a random start, and then a widening of its clearances.

Plans are run with motors and friction, under which tight gaps jam. So the least clearance is raised by bisection,
with a short search at each value. Last, the wishes are granted as far as that clearance allows: more room where
there is some, and loads that sit evenly.
"""

import numpy as np

from pddl_tamp.scenes.manipulation.arranging.kernels.search import improve, scatter
from pddl_tamp.scenes.manipulation.arranging.kernels.tables import CLEARANCE, ROOMY, Tables

_GAIN = 0.2  # the share of the energy that a step of descent must save, in a search
_FINE_GAIN = 0.01  # and when nothing but descent is tried
_BISECTIONS = 5  # of the range of clearances, which leaves half a millimetre
_WIDENING = 2e5  # units of work an item, at each clearance
_SOFTNESSES = (0.3, 0.06)  # wishes first move items far, and then give way to the limits


def attempt(tables: Tables, rng: np.random.Generator, work: float) -> bool:
    """Whether a search of about so much work finds an arrangement. It is then in `states`."""
    tables.search["work"] = 0
    scatter(tables, rng)
    if not improve(tables, rng, CLEARANCE, 0.0, _GAIN, work):
        return False
    _widen(tables, rng)
    return True


def _widen(tables: Tables, rng: np.random.Generator) -> None:
    # A search would spoil the even layout of an item on several supports.
    work = 0.0 if len(tables.supports) > len(tables.items) else _WIDENING * len(tables.items)

    def reaches(clearance: float, softnesses: tuple[float, ...] = ()) -> bool:
        before = tables.states.copy()
        for softness in softnesses:
            improve(tables, rng, clearance, softness, _FINE_GAIN, 0.0)
        if improve(tables, rng, clearance, 0.0, _FINE_GAIN, 0.0):
            return True
        if work and not softnesses and improve(tables, rng, clearance, 0.0, _GAIN, work):
            return True
        tables.states[:] = before
        return False

    reached = ROOMY if reaches(ROOMY) else CLEARANCE
    missed = ROOMY
    for _ in range(_BISECTIONS if reached < missed else 0):
        middle = (reached + missed) / 2
        if reaches(middle):
            reached = middle
        else:
            missed = middle
    reaches(reached, _SOFTNESSES)
