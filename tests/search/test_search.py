"""The compiled kernels against plain references."""

import _thread
import math
import threading
from dataclasses import replace
from itertools import product

import numba
import numpy as np
import pytest

from pddl_tamp import Atom, Limits, Status, Task, get_planner
from pddl_tamp.logic.outcome import Stopped
from pddl_tamp.pddl.prefixes import ForbiddenPrefixes
from pddl_tamp.pddl.simplify import original_step, plainest
from pddl_tamp.pddl.validation import validate_plan
from pddl_tamp.pddl.writer import requirements
from pddl_tamp.planners.checking import solve_checked
from pddl_tamp.search.budget import Budget
from pddl_tamp.search.grounding import ground
from pddl_tamp.search.kernels.heap import pop, push
from pddl_tamp.search.kernels.relaxation import DEAD_END, relax
from pddl_tamp.search.kernels.relaxed_plan import relaxed_plan
from pddl_tamp.search.searches import relaxation
from tests.support.samples import PROBLEM, ground_operators, is_goal, pigeons, random_task, shortest, task_of


@numba.njit
def estimate(arrays, state, additive):
    return relax(arrays, state, additive, np.zeros(1, np.int64))


@numba.njit
def extract(pre, goal, supporter, plan):
    return relaxed_plan(pre, goal, supporter, np.zeros(len(plan), np.int32), 1, plan)


def solve(name, task, **limits):
    with get_planner(name) as planner:
        return solve_checked(planner, task, Limits(**limits))


def literals(true, false):
    return {(atom, True) for atom in true} | {(atom, False) for atom in false}


def relaxed(task):
    """Each ground operator as (cost, literals needed, literals given), a negated atom being a fact."""

    def cost(op):
        if not task.problem.minimize_cost:
            return 1
        return task.problem.values[op.cost] if isinstance(op.cost, Atom) else op.cost

    return {
        step: (cost(op), literals(op.pre, op.pre_not), literals(op.add, set(op.delete) - set(op.add)))
        for step, op in ground_operators(task).items()
    }


def by_definition(task, combine):
    """The value of a set of literals, from the fixed point of h_add's or h_max's equations."""
    best = {}

    def value(wanted):
        unmet = [(atom, true) for atom, true in wanted if atom.holds(task.problem.init) != true]
        return combine([0, *(best.get(literal, math.inf) for literal in unmet)])

    operators = relaxed(task).values()
    changed = True
    while changed:
        changed = False
        for cost, needed, given in operators:
            for literal in given:
                if cost + value(needed) < best.get(literal, math.inf):
                    best[literal] = cost + value(needed)
                    changed = True
    return value


def test_heuristics_agree_with_their_definitions():
    finite = 0
    for seed in range(200):
        task = random_task(seed, costs=seed % 2 == 0)
        goal = literals(task.problem.goal, task.problem.goal_not)
        h_add = by_definition(task, sum)
        h_max = by_definition(task, max)
        try:
            grounded = ground(task, Budget(), prune=seed % 3 > 0)
        except Stopped:
            assert h_max(goal) == math.inf
            continue
        arrays = relaxation(grounded, grounded.strips.cost)
        assert estimate(arrays, grounded.initial, False) == min(h_max(goal), DEAD_END)
        assert estimate(arrays, grounded.initial, True) == min(h_add(goal), DEAD_END)
        if h_add(goal) == math.inf:
            continue
        finite += 1
        buffer = np.zeros(len(grounded.operators), np.uint32)
        size = extract(grounded.strips.pre, grounded.strips.goal, arrays.supporter, buffer)
        plan = [relaxed(task)[step] for step in grounded.plan(buffer[:size].tolist())]
        wanted = {
            x for x in goal.union(*(needed for _, needed, _ in plan)) if x[0].holds(task.problem.init) != x[1]
        }
        best_for = [
            {x for x in given & wanted if cost + h_add(needed) == h_add({x})} for cost, needed, given in plan
        ]
        assert set().union(*best_for) == wanted and all(best_for)  # h_FF: best supporters, and nothing else
        assert h_max(goal) <= sum(cost for cost, _, _ in plan) <= h_add(goal)
    assert finite > 50


def test_grounding_keeps_every_reachable_operator_once():
    checked = 0
    for seed in range(80):
        task = random_task(seed)
        task = Task(task.domain, replace(task.problem, goal=(), goal_not=()))
        grounded = ground(task, Budget(), prune=False)
        value = by_definition(task, max)
        steps = grounded.plan(range(len(grounded.operators)))
        assert len(set(steps)) == len(steps)
        assert set(steps) >= {step for step, (_, needed, _) in relaxed(task).items() if value(needed) < math.inf}
        checked += len(steps)
    assert checked > 500


def test_the_heap_sorts():
    @numba.njit
    def heap_sort(pairs):
        heap = np.zeros((len(pairs) + 1, 2), np.int64)
        for i in range(len(pairs)):
            push(heap, pairs[i, 0], pairs[i, 1])
        return [pop(heap) for _ in range(len(pairs))]

    pairs = np.random.default_rng(0).integers(0, 20, (500, 2))
    assert heap_sort(pairs) == sorted(map(tuple, pairs.tolist()))


def test_statuses_and_optimal_lengths_agree_with_exhaustive_search():
    seen = set()
    for seed in range(150):
        task = random_task(seed)
        if (length := shortest(task)) == "unknown":
            continue
        seen.add(length is None)
        for name in ("astar", "gbfs", "astar:hmax", "astar:blind"):
            result = solve(name, task)
            assert result.status == (Status.UNSOLVABLE if length is None else Status.SOLVED), (seed, name)
            assert length is None or ":" not in name or len(result.plan) == length
    assert seen == {True, False}
    assert solve("gbfs", pigeons(4)).status == solve("astar", pigeons(4)).status == Status.UNSOLVABLE


def test_optimal_costs_equal_fast_downwards():
    compared = 0
    for seed in range(70):
        task = random_task(seed, costs=True)
        ours = solve("astar:hmax", task, seconds=5)
        if ours.solved and ours.plan:
            assert ours.cost == solve("fast-downward-opt", task).cost == solve("astar:blind", task).cost
            compared += 1
    assert compared >= 12


@pytest.mark.parametrize("name", ["astar", "astar-tree", "gbfs"])
def test_a_longer_but_cheaper_way_is_taken(name):
    domain = """(define (domain roads) (:predicates (at ?x)) (:functions (length ?a ?b) (total-cost))
      (:action go :parameters (?a ?b) :precondition (at ?a)
        :effect (and (at ?b) (not (at ?a)) (increase (total-cost) (length ?a ?b)))))"""
    problem = """(define (problem p) (:domain roads) (:objects a b c d) (:goal (at d))
      (:metric minimize (total-cost))
      (:init (at a) (= (length a d) 50) (= (length a b) 0.5) (= (length b c) 1) (= (length c d) 1)))"""
    assert solve(name, task_of(domain, problem)).cost == 2.5


def all_plans(task, longest):
    operators = ground_operators(task)
    paths = [((), task.problem.init)]
    for path, state in paths:
        if len(path) < longest:
            paths += [((*path, step), op.apply(state)) for step, op in operators.items() if op.applies(state)]
    return [path for path, state in paths if is_goal(task, state)]


def test_compiled_prefixes_remove_just_the_plans_that_start_with_them():
    checked = 0
    for seed in range(60):
        task = random_task(seed)
        if len(plans := all_plans(task, 2)) >= 3 and () not in plans:
            prefixes = [plans[0], plans[-1][:1], plans[len(plans) // 2]]
            forbidden = ForbiddenPrefixes(task, prefixes)
            left = [plan for plan in plans if not any(plan[: len(p)] == p for p in prefixes)]
            assert sorted(map(forbidden.original, all_plans(forbidden.task, 2))) == sorted(left)
            checked += 1
    assert checked >= 5


@pytest.mark.parametrize("name", ["astar", "astar-tree", "gbfs", "fast-downward", "pyperplan"])
def test_skeletons_come_one_after_another(name):
    task = task_of(
        problem=PROBLEM.replace("hall lab - room", "hall lab yard - room").replace(
            "(at hall)", "(at hall) (door hall yard) (door yard lab)"
        )
    )
    with get_planner(name) as planner:
        skeletons = planner.skeletons(task)
        plans = []
        for _ in range(4):
            plans.append(skeletons.next(Limits(30)).plan)
            skeletons.reject(plans[-1])
    assert len(set(plans)) == 4
    assert all(validate_plan(task, plan) for plan in plans)


def test_plain_strips_has_the_same_plans():
    solved = 0
    for seed in range(120):
        task = random_task(seed)
        domain, (problem,) = plainest(task.domain, [task.problem])
        assert requirements(domain, problem) == [":strips", ":typing"]
        before = solve("astar:hmax", task)
        after = solve("astar:hmax", Task(domain, problem))
        assert (before.status, len(before.plan)) == (after.status, len(after.plan)), seed
        if after.solved:
            solved += 1
            assert validate_plan(task, [original_step(step, task.domain) for step in after.plan])
    assert solved > 30


@pytest.mark.parametrize(
    ("name", "limit"), list(product(["astar", "astar-tree", "gbfs"], ["seconds", "memory_mb"]))
)
def test_limits_hold_in_compiled_search(name, limit):
    result = solve(name, pigeons(14), **{"seconds": 60, limit: 0.2 if limit == "seconds" else 4})
    assert result.status == (Status.TIMEOUT if limit == "seconds" else Status.MEMORY)
    assert result.expanded > 0


def test_ctrl_c_reaches_compiled_search():
    planner = get_planner("astar")
    task = pigeons(14)
    planner.prepare()
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        planner.solve(task, Limits(60))


def test_absurd_grounding_is_refused():
    domain = (
        "(define (domain d) (:predicates (done)) (:action a :parameters (?a ?b ?c ?d ?e ?f ?g ?h) :effect (done)))"
    )
    objects = " ".join(f"o{i}" for i in range(60))
    problem = f"(define (problem p) (:domain d) (:objects {objects}) (:init) (:goal (done)))"
    result = solve("astar", task_of(domain, problem))
    assert result.status == Status.MEMORY
    assert "too large to ground" in result.message
