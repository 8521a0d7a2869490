"""A learned sampler mixed with the given one, so that all that the given one could find can still be found.

A learned sampler draws from the range that was seen to work, and its *stretch* scales that range about its middle.
A step's first draws are narrow, since the middle is the safest. Later ones vary the stretch, as this problem's
tolerances may differ from those of training, and some are left to the given sampler.
"""

from collections.abc import Sequence

import numpy as np

from pddl_tamp.learning.samplers.drawing import Draw, draw
from pddl_tamp.learning.samplers.inputs import LOOKAHEAD, SamplerContext
from pddl_tamp.refine.skeleton import Stage
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

_FIRST_STRETCHES = (0.1, 0.4)
_GIVEN_SHARE = 0.25  # of the later draws
_STRETCHED_SHARE = 0.6  # of the later draws that are the learned sampler's; the rest have a stretch of 1
_LEAST_STRETCH = 0.15
_MOST_STRETCH = 3.0


def keeps_habits(is_retry: bool, effort: float) -> bool:
    """Whether a step first tries the placements that were learned from logs.

    Those are a few exact poses, so one draw tries them all. If the step is sampled again in the same state, or
    a whole round of refinement has failed, they may be the cause, and the scene's own sampler is left to itself.
    """
    return not is_retry and effort <= 1


def learned_draw(
    simulator: Simulator, state: State, ahead: Sequence[Stage], earlier: int, rng: np.random.Generator
) -> Draw | None:
    """Values for the first stage, which has had `earlier` draws; None if it is the given sampler's turn."""
    stage = ahead[0]
    assert stage.sampler
    turn, width = rng.random(2).tolist()
    learned_share = stage.sampler.get("trust", 1)
    stretch = 1.0
    if earlier < len(_FIRST_STRETCHES):
        stretch = _FIRST_STRETCHES[earlier]
    else:
        learned_share *= 1 - _GIVEN_SHARE
        if width < _STRETCHED_SHARE:  # uniform in its logarithm
            stretch = _LEAST_STRETCH * (_MOST_STRETCH / _LEAST_STRETCH) ** (width / _STRETCHED_SHARE)
    if turn >= learned_share:
        return None
    later = [following.action for following in ahead[1 : 1 + LOOKAHEAD]]
    context = SamplerContext(state, stage.objects, later, simulator.bounds(state, stage.action))
    return draw(stage.sampler, context, rng, stretch)
