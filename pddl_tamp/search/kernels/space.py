"""The nodes of a search, with duplicate detection.

In A*, only expanded nodes store their state. The others, by far the most, cost the same few bytes however large
the task: when their state is needed, it is rebuilt from their parent's.
"""

from typing import NamedTuple

import numpy as np

from pddl_tamp.jit import kernel, subroutine
from pddl_tamp.search.kernels.bits import HALF_BITS, MULTIPLIER, WEAK_BITS, as_int64
from pddl_tamp.search.kernels.states import Strips, successor

NODE_COLUMNS = 5
(
    PARENT,
    OPERATOR,  # that leads here from the parent
    SLOT,  # the node's row in `states`, or UNSTORED
    HASH,  # of its state
    H,  # its heuristic value
) = range(NODE_COLUMNS)

REGISTERS = 8
(
    NODES,  # the rows of `nodes` in use
    STATES,  # the rows of `states` in use
    EXPANDED,
    EVALUATED,
    WORK,
    CURRENT,  # the node being expanded, or the goal node just found
    PENDING,  # how many of its `applicable_ops` are still to be tried
    RANDOM,  # the state of the generator that breaks ties
) = range(REGISTERS)

NO_NODE = 0
ROOT = 1
UNSTORED = 0
_FOLD_BITS = 29  # a hash's high bits are shifted down by this, as multiplying only carries bits upwards
_HASH_MASK = (1 << 31) - 1  # a hash is an int32 that is not negative


class SearchSpace(NamedTuple):
    nodes: np.ndarray
    g: np.ndarray  # per node: the cost of the best path to it
    states: np.ndarray  # row UNSTORED is scratch
    table: np.ndarray  # nodes by hash, with linear probing; its length is a power of two
    child: np.ndarray  # the state being looked at
    applicable_ops: np.ndarray  # the operators applicable in the node being expanded
    registers: np.ndarray


@subroutine
def state_hash(state: np.ndarray) -> int:
    """A hash of all of a state's words."""
    code = 0
    for w in range(len(state)):
        code = (code ^ (code >> _FOLD_BITS) ^ state[w]) * MULTIPLIER
    return (((code ^ (code >> HALF_BITS)) * MULTIPLIER) >> WEAK_BITS) & _HASH_MASK


@subroutine
def locate_child(task: Strips, space: SearchSpace, code: int) -> int:
    """The place in `table` of the node whose state is `space.child`, or the empty place where it belongs."""
    nodes = space.nodes
    mask = len(space.table) - 1
    place = code & mask
    while space.table[place]:
        node = space.table[place]
        if nodes[node, HASH] == code:
            state = space.states[nodes[node, SLOT]]
            if nodes[node, SLOT] == UNSTORED:
                successor(
                    task, space.states[nodes[nodes[node, PARENT], SLOT]], as_int64(nodes[node, OPERATOR]), state
                )
            same = True
            for w in range(len(state)):
                same &= state[w] == space.child[w]
            if same:
                break
        place = (place + 1) & mask
    return place


@kernel
def index_nodes(nodes: np.ndarray, table: np.ndarray, count: int) -> None:
    """Enter the first `count` nodes into an empty table."""
    for node in range(ROOT, count):
        place = nodes[node, HASH] & (len(table) - 1)
        while table[place]:
            place = (place + 1) & (len(table) - 1)
        table[place] = node
