"""Shrinks the task that heuristics see, without changing any fact's h_add or h_max.

With deletes ignored, an effect is of no use if another operator gives the same fact for no more cost, from some of
the same preconditions. And operators with equal preconditions and cost fire together, so one can stand for all.
At equal cost only an earlier operator dominates, as it is the one that the whole task prefers as a supporter;
otherwise relaxed plans would trade one operator with several effects for several with one. Still, facts of equal
value may be reached in another order, and so get another of their best supporters.

This is NumPy and not a kernel, so that it adds nothing to the time of compiling. Small tasks skip it.
"""

import numpy as np

from pddl_tamp.search.budget import Budget
from pddl_tamp.search.kernels.relaxation import RelaxedEffects
from pddl_tamp.search.kernels.rows import Rows, inverted, owners, starts

_FEWEST_LITERALS = 2000  # with fewer, a search is usually over before shrinking would pay
_WORTHWHILE = 0.8  # of the literals; if more would be left, the task stays whole
_LITERAL_BYTES = 200  # of memory, for a moment

# Past these limits, comparisons are left out. That costs only speed.
_WIDEST = 32  # preconditions of an operator
_SUBSETS_PER_OPERATOR = 8
_RIVALS_PER_EFFECT = 4


def relaxed_operators(
    pre: Rows, add: Rows, consumers: Rows, cost_ranks: np.ndarray, budget: Budget
) -> tuple[Rows, RelaxedEffects]:
    """The consumers of each fact and the effects of each operator, shrunk where that pays.

    No operator may cost more than one of the same or a higher rank, under any costs that a heuristic will use.
    """
    literals = int(pre.start[-1]) + int(add.start[-1])
    facts = len(consumers.start) - 1
    if literals >= _FEWEST_LITERALS and budget.allocated + _LITERAL_BYTES * literals <= budget.memory_mb * 2**20:
        needs, effects = shrunk(pre, add, cost_ranks, facts, budget)
        if len(needs.items) + len(effects.items) <= _WORTHWHILE * literals:
            return inverted(needs, facts), effects
    return consumers, RelaxedEffects(*add, owners(add).astype(np.uint32))


def shrunk(
    pre: Rows, add: Rows, cost_ranks: np.ndarray, facts: int, budget: Budget
) -> tuple[Rows, RelaxedEffects]:
    """Preconditions and effects by the same operator numbers. An operator that is not needed has neither."""
    count = len(cost_ranks)
    sets, subset, superset = _precondition_sets(pre, facts, budget)

    # An offer is a set of preconditions with a fact that it gives, by the first effect of the lowest rank.
    # Pairs of numbers are packed into one, as first * range + second, so that NumPy can sort and look them up.
    owner = owners(add)
    offers, offer = np.unique(sets[owner] * facts + add.items[: len(owner)], return_inverse=True)
    best = np.full(len(offers), np.iinfo(np.int64).max)
    np.minimum.at(best, offer, cost_ranks[owner] * len(owner) + np.arange(len(owner)))
    rank, effect = np.divmod(best, len(owner))
    offer_set, fact = np.divmod(offers, facts)
    useful = np.ones(len(offers), np.bool_)
    budget.check_clock()

    # An offer of one of its own preconditions is useless.
    pre_owner = owners(pre)
    pre_facts = pre.items[: len(pre_owner)]
    _, circular = _find(offers, sets[pre_owner] * facts + pre_facts)
    useful[circular] = False
    budget.check_clock()

    # So is one with a better rival: an offer of the same fact from a subset of its preconditions.
    sizes = np.bincount(offer_set, minlength=sets.max() + 1)
    ends = sizes[subset].cumsum()
    compared = np.searchsorted(ends, _RIVALS_PER_EFFECT * len(owner), "right")
    pair = np.repeat(np.arange(compared), sizes[subset[:compared]])
    rival = np.arange(len(pair)) + (sizes.cumsum()[subset] - ends)[pair]  # each offer of the pair's subset
    matched, place = _find(offers, superset[pair] * facts + fact[rival])
    useful[place[best[rival[matched]] < best[place]]] = False
    budget.check_clock()

    # The offers that are left are grouped by preconditions and rank. A group's first operator gets all its facts.
    effect = effect[useful]
    fact = fact[useful]
    source = owner[effect]
    groups, group = np.unique(offer_set[useful] * (cost_ranks.max() + 1) + rank[useful], return_inverse=True)
    leaders = np.full(len(groups), count)
    np.minimum.at(leaders, group, source)
    order = np.lexsort((effect, leaders[group]))
    given = np.bincount(leaders[group], minlength=count)
    return (
        Rows(starts(np.diff(pre.start) * (given > 0)), pre_facts[given[pre_owner] > 0]),
        RelaxedEffects(starts(given), fact[order].astype(np.uint32), source[order].astype(np.uint32)),
    )


def _precondition_sets(pre: Rows, facts: int, budget: Budget) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A number for each operator's set of preconditions, and two arrays of those numbers: subsets and supersets.

    The number is a node in the trie of sorted preconditions, which is built a level at a time: node n + 1 is where
    edge n leads. Each subset is a proper one of the superset at the same index.
    """
    start = pre.start[:-1].astype(np.int64)
    width = np.diff(pre.start)
    owner = owners(pre)
    items = np.sort(owner * facts + pre.items[: len(owner)]) - owner * facts
    too_wide = (width > _WIDEST).nonzero()[0]
    width[too_wide] = 0
    sets = np.zeros(len(width), np.int64)
    edges = np.zeros(0, np.int64)  # each is node * facts + fact
    for depth in range(width.max()):
        op = (width > depth).nonzero()[0]
        level, edge = np.unique(sets[op] * facts + items[start[op] + depth], return_inverse=True)
        sets[op] = len(edges) + 1 + edge
        edges = np.concatenate([edges, level])
        budget.check_clock()
    sets[too_wide] = len(edges) + 1 + np.arange(len(too_wide))

    holder = np.full(sets.max() + 1, -1)  # per node: an operator with just those preconditions, if any
    holder[sets] = np.arange(len(sets))
    op = holder[holder >= 0]
    node = np.zeros_like(op)  # each set walks down from the root, and both takes and skips each of its facts
    for depth in range(width.max()):
        walking = (width[op] > depth).nonzero()[0]
        went, edge = _find(edges, node[walking] * facts + items[start[op[walking]] + depth])
        op = np.concatenate([op, op[walking[went]]])
        node = np.concatenate([node, edge + 1])
        budget.check_clock()
        if len(op) > _SUBSETS_PER_OPERATOR * len(sets):
            break
    proper = (holder[node] >= 0) & (node != sets[op])
    return sets, node[proper], sets[op[proper]]


def _find(keys: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of the wanted are among the sorted keys, and where. Neither may be negative."""
    place = np.searchsorted(keys, wanted)
    found = (np.append(keys, -1)[place] == wanted).nonzero()[0]
    return found, place[found]
