"""Shrinking the relaxed task changes no heuristic value."""

import math
import random
from itertools import chain, pairwise

import numpy as np
import pytest

from pddl_tamp import read_task
from pddl_tamp.logic.outcome import Stopped
from pddl_tamp.search import dominance
from pddl_tamp.search.budget import Budget
from pddl_tamp.search.grounding import ground
from pddl_tamp.search.kernels.relaxation import DEAD_END
from pddl_tamp.search.kernels.rows import Rows
from pddl_tamp.search.searches import AStar, LazyGreedy, relaxation
from tests.search.test_search import estimate
from tests.support.rich_tasks import rich_texts
from tests.support.samples import random_task, task_of


def packed(lists):
    return Rows(np.cumsum([0, *map(len, lists)]).astype(np.uint32), np.fromiter(chain(*lists), np.uint32))


def listed(start, items):
    return [items[a:b].tolist() for a, b in pairwise(start)]


def whole_and_shrunk(task, monkeypatch):
    monkeypatch.setattr(dominance, "_WORTHWHILE", 1)
    for fewest in (math.inf, 1):
        monkeypatch.setattr(dominance, "_FEWEST_LITERALS", fewest)
        yield ground(task, Budget())


@pytest.mark.parametrize("limit", [None, "_WIDEST", "_SUBSETS_PER_OPERATOR", "_RIVALS_PER_EFFECT"])
def test_just_the_dominated_effects_go(limit, monkeypatch):
    for name in ("_WIDEST", "_SUBSETS_PER_OPERATOR", "_RIVALS_PER_EFFECT"):
        monkeypatch.setattr(dominance, name, 1 if name == limit else 100)
    for seed in range(150):
        rng = random.Random(seed)
        count = rng.randint(1, 30)
        pre, add = ([rng.sample(range(6), rng.randint(low, 4)) for _ in range(count)] for low in (1, 0))
        ranks = [rng.randrange(3) for _ in range(count)]
        needs, effects = dominance.shrunk(packed(pre), packed(add), np.array(ranks), 6, Budget())
        needs = listed(*needs)
        kept = []
        for op in range(count):
            for j in range(effects.start[op], effects.start[op + 1]):
                fact = effects.items[j]
                source = effects.source[j]
                assert fact in add[source] and set(needs[op]) == set(pre[source]) and ranks[op] == ranks[source]
                kept.append((frozenset(needs[op]), ranks[op], fact, source))
        offers = [(frozenset(pre[op]), ranks[op], fact, op) for op in range(count) for fact in add[op]]
        best = {
            (p, t, f, op)
            for p, t, f, op in offers
            if f not in p and not any(q <= p and g == f and (u, other) < (t, op) for q, u, g, other in offers)
        }
        assert best <= set(kept)
        if not limit:
            assert len(kept) == len(best)
            assert sum(map(bool, needs)) == len({offer[:2] for offer in best})


def test_values_stay_and_supporters_are_best(monkeypatch):
    smaller = finite = 0
    for seed in range(200):
        task = random_task(seed, costs=seed % 4 == 0) if seed % 2 == 0 else task_of(*rich_texts(seed))
        try:
            whole, shrunk = whole_and_shrunk(task, monkeypatch)
        except Stopped:
            continue
        smaller += len(shrunk.achieves.items) < whole.achieves.start[-1]
        pre = listed(*whole.strips.pre)
        add = listed(*whole.achieves[:2])
        rng = np.random.default_rng(seed)
        charged = whole.strips.cost.copy()
        charged[: len(whole.operators)] += 1
        for cost in (whole.strips.cost, charged) * 3:
            state = whole.initial.copy()
            state[0] ^= sum(1 << int(fact) for fact in set(rng.integers(0, min(whole.facts, 63), 3)) - {0})
            before = relaxation(whole, cost)
            after = relaxation(shrunk, cost)
            assert estimate(before, state, False) == estimate(after, state, False)
            h = estimate(before, state, True)
            assert h == estimate(after, state, True)
            for fact in whole.strips.goal if h != DEAD_END else ():
                if (op := after.supporter[fact]) >= 0:
                    finite += 1
                    assert fact in add[op] and after.value[fact] == cost[op] + after.value[pre[op]].sum()
    assert smaller > 40 and finite > 200


def test_a_competition_task_shrinks_and_is_searched_just_the_same(data, monkeypatch):
    folder = data / "ipc/strips/hiking-opt14-strips"
    task = read_task(folder / "domain.pddl", folder / "ptesting-2-2-4.pddl")
    shrunk = ground(task, Budget())
    whole = next(whole_and_shrunk(task, monkeypatch))
    assert 3 * len(shrunk.consumers.items) < len(whole.consumers.items)
    for search in (AStar, LazyGreedy):
        before = search(whole, Budget())
        after = search(shrunk, Budget())
        assert (before.next_plan(), before.expanded) == (after.next_plan(), after.expanded)
