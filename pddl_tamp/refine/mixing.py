"""A learned sampler mixed with the given one, so that all that the given one could find can still be found."""

from collections.abc import Sequence

import numpy as np

from pddl_tamp.learning.samplers.drawing import Draw, draw
from pddl_tamp.learning.samplers.inputs import LOOKAHEAD, Occasion
from pddl_tamp.refine.skeleton import Stage
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

_FIRST = (0.1, 0.4)  # the stretch of a step's first draws, which a trusted sampler has to itself
_GIVEN = 0.25  # the share of the later draws that are the given sampler's
_RESCALED = (
    0.6  # and of the others, those with a random stretch, since this problem's tolerances may be other ones
)
_STRETCHES = (0.15, 3.0)


def learned_draw(
    simulator: Simulator, state: State, ahead: Sequence[Stage], earlier: int, rng: np.random.Generator
) -> Draw | None:
    """Values for the first stage, which has had so many earlier draws; None if it is the given sampler's turn."""
    stage = ahead[0]
    sure = earlier < len(_FIRST)
    assert stage.sampler
    turn, width = rng.random(2).tolist()
    if turn >= stage.sampler.get("trust", 1) * (1 if sure else 1 - _GIVEN):
        return None
    stretch = _FIRST[earlier] if sure else 1.0
    if not sure and width < _RESCALED:
        stretch = _STRETCHES[0] * (_STRETCHES[1] / _STRETCHES[0]) ** (width / _RESCALED)
    later = [s.action for s in ahead[1 : 1 + LOOKAHEAD]]
    occasion = Occasion(state, stage.objects, later, simulator.bounds(state, stage.action))
    return draw(stage.sampler, occasion, rng, stretch)
