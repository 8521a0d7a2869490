"""How the kernels pack and scramble 64-bit integers."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from pddl_tamp.jit import subroutine

WORD_SHIFT = 6  # bit n of an array of words is bit `n & BIT_MASK` of word `n >> WORD_SHIFT`
WORD_BITS = 1 << WORD_SHIFT
BIT_MASK = WORD_BITS - 1

HALF_BITS = WORD_BITS // 2  # `high << HALF_BITS | low` holds two numbers, and sorts by the first
LOW_HALF = (1 << HALF_BITS) - 1

MULTIPLIER = 0x5851F42D4C957F2D  # of Knuth's MMIX generator; it mixes hashes too
WEAK_BITS = 33  # of a product with it, these low bits are dropped, and the well-mixed rest fits an int32

as_int64: Any = np.int64  # numba compiles a subroutine again for each integer type that it is called with


@subroutine
def holds(state: np.ndarray, fact: int) -> int:
    """1 if the fact's bit is set, else 0."""
    return (state[fact >> WORD_SHIFT] >> (fact & BIT_MASK)) & 1


def lowest_bit(word: int) -> int:
    """The position of the lowest set bit. Compiled, it is one machine instruction."""
    return (int(word) & -int(word)).bit_length() - 1


@intrinsic
def _count_trailing_zeros(context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(types.boolean, True))

    return types.int64(types.int64), generate


overload(lowest_bit, inline="always")(lambda word: lambda word: _count_trailing_zeros(word))
