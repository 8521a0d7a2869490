"""The nodes of a search, with duplicate detection.

Only expanded nodes store their state. The others, by far the most, cost the same few bytes however large
the task: when their state is needed, it is rebuilt from their parent's.
"""

from typing import NamedTuple

import numpy as np

from pddl_tamp.jit.compiler import kernel, subroutine
from pddl_tamp.search.kernels.states import Strips, successor, wide

PARENT, OPERATOR, SLOT, HASH, H = range(5)  # a node's columns; SLOT is its row in `states`, or 0
NODES, STATES, EXPANDED, EVALUATED, WORK, CURRENT, PENDING, RANDOM = range(8)  # registers
ROOT = 1  # node 0 means none


class Space(NamedTuple):
    nodes: np.ndarray
    g: np.ndarray
    states: np.ndarray  # row 0 is scratch
    table: np.ndarray
    child: np.ndarray  # the state being looked at
    options: np.ndarray  # the operators applicable in the node being expanded
    registers: np.ndarray


@subroutine
def state_hash(state: np.ndarray) -> int:
    code = 0
    for w in range(len(state)):
        code = (code ^ (code >> 29) ^ state[w]) * 0x5851F42D4C957F2D
    return (((code ^ (code >> 32)) * 0x5851F42D4C957F2D) >> 33) & 0x7FFFFFFF


@subroutine
def locate_child(task: Strips, space: Space, code: int) -> int:
    """The place in `table` of the node whose state is `space.child`, or the empty place where it belongs."""
    nodes, mask = space.nodes, len(space.table) - 1
    place = code & mask
    while space.table[place]:
        node = space.table[place]
        if nodes[node, HASH] == code:
            state = space.states[nodes[node, SLOT]]
            if not nodes[node, SLOT]:
                successor(task, space.states[nodes[nodes[node, PARENT], SLOT]], wide(nodes[node, OPERATOR]), state)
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
