"""Streams of random numbers, one for each purpose."""

from enum import IntEnum

import numpy as np

from pddl_tamp.logic.errors import InputError


class Stream(IntEnum):
    """What random numbers are for. The values go into the seeds, so to reorder them would change every result."""

    TRAINING, EXPLORATION, TEST, REFINEMENT, CHECK, ACTING, TRIAL = range(7)


def generator(seed: int, stream: Stream, index: int = 0) -> np.random.Generator:
    """Random numbers for one purpose. Test problems thus depend on nothing but the seed and their number."""
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    return np.random.default_rng([seed, stream, index])
