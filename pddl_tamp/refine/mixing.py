"""A learned sampler mixed with the given one, so that all that the given one could find can still be found."""

from collections.abc import Sequence

import numpy as np

from pddl_tamp.learning.samplers.drawing import Draw, draw
from pddl_tamp.learning.samplers.inputs import LOOKAHEAD, Occasion
from pddl_tamp.refine.skeleton import Stage
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

_FIRST = (
    0.3,
    0.7,
)  # the stretch of a step's first draws, which a trusted sampler has to itself: the middle is safest
_GIVEN, _WIDENED = 0.25, 0.3  # shares of the later ones: from the given sampler, and of the rest from wider ranges
_WIDEST = 3.0


def learned_draw(
    simulator: Simulator, state: State, ahead: Sequence[Stage], earlier: int, rng: np.random.Generator
) -> Draw | None:
    """Values for the first stage, which has had so many earlier draws; None if it is the given sampler's turn."""
    stage, sure = ahead[0], earlier < len(_FIRST)
    assert stage.sampler
    turn, width = rng.random(2).tolist()
    if turn >= stage.sampler.get("trust", 1) * (1 if sure else 1 - _GIVEN):
        return None
    stretch = _FIRST[earlier] if sure else _WIDEST ** (width / _WIDENED) if width < _WIDENED else 1.0
    later = [s.action for s in ahead[1 : 1 + LOOKAHEAD]]
    occasion = Occasion(state, stage.objects, later, simulator.bounds(state, stage.action))
    return draw(stage.sampler, occasion, rng, stretch)
