"""Our planners on ADL, derived predicates and awkward costs, against plain references."""

import heapq
import math
import random
from fractions import Fraction
from itertools import count

import pytest

from pddl_tamp import Limits, Status, get_planner, read_task
from pddl_tamp.planners.checking import solve_checked
from tests.support.rich_tasks import Interpreter, rich_texts
from tests.support.samples import task_of

PLANNERS = ("astar", "gbfs", "astar:hmax", "astar:blind", "astar-tree")


def solve(name, task, **limits):
    result = solve_checked(get_planner(name), task, Limits(**{"seconds": 30, **limits}))
    assert result.validated == result.solved and result.status != Status.FAILED, result.message
    return result


def cheapest(reference, limit=40):
    """The least cost of a plan, by Dijkstra's algorithm: None if there is none, 'unknown' past the limit."""
    ties = count(1)
    done = set()
    queue = [(0, 0, reference.init)]
    while queue:
        cost, _, state = heapq.heappop(queue)
        if state in done:
            continue
        if reference.is_goal(state):
            return cost
        done.add(state)
        if len(done) > limit:
            return "unknown"
        for after, step_cost in reference.successors(state).values():
            heapq.heappush(queue, (cost + step_cost, next(ties), after))
    return None


def random_texts(seed):
    domain, problem = rich_texts(seed, derived=seed % 3 > 0, costs=seed % 2 == 0)
    if seed % 3 == 2:  # recursion through a universal quantifier
        domain = domain.replace("(exists (?z - thing) (and ", "(forall (?z - thing) (or (not (r ?x ?z)) ")
    return domain, problem


def with_a_far_goal(domain, problem):
    """The goal is to change all that differs in a state several steps away, derived atoms included."""
    reference = Interpreter(domain, problem)
    states = [reference.init]
    for state in states:
        if len(states) < 25:
            states += dict.fromkeys(s for s, _ in reference.successors(state).values() if s not in states)
    first = reference._closed(states[0])
    last = reference._closed(states[min(len(states), 25) - 1])
    changed = [("({})" if a in last else "(not ({}))").format(" ".join(a)) for a in sorted(first ^ last)]
    metric = "(:metric minimize (total-cost))" * (":metric" in problem)
    return domain, f"{problem.partition('(:goal')[0]}(:goal (and (= k k) {' '.join(changed)})) {metric})"


def agrees(seed, far):
    texts = with_a_far_goal(*random_texts(seed)) if far else random_texts(seed)
    if (best := cheapest(Interpreter(*texts))) == "unknown":
        return best
    task = task_of(*texts)
    endless = best is None or task.problem.minimize_cost  # a tree search goes round every cheap cycle
    for name in PLANNERS:
        if endless and name == "astar-tree":
            continue
        result = solve(name, task)
        assert result.status == (Status.UNSOLVABLE if best is None else Status.SOLVED), (seed, name)
        assert best is None or ":" not in name or result.cost == best, (seed, name)
    return best


def test_statuses_and_optimal_costs_agree_with_the_interpreter():
    found = [agrees(seed, far=seed >= 45) for seed in range(75)]
    assert found.count(None) > 10 and len(set(found)) > 6


@pytest.mark.parametrize("name", ["astar:hmax", "astar-tree", "gbfs"])
def test_skeletons_avoid_what_was_rejected(name):
    checked = 0
    for seed in range(45):
        texts = random_texts(seed)
        task = task_of(*texts)
        reference = Interpreter(*texts)
        if not solve("gbfs", task).plan:
            continue
        skeletons = get_planner(name).skeletons(task)
        rejected = []
        while len(rejected) < 3 and (result := skeletons.next(Limits(0.3))).solved:
            assert not isinstance(reference.judge(result.plan), tuple) and result.plan not in rejected
            rejected.append(result.plan)
            skeletons.reject(result.plan)
        checked += len(rejected) == 3
    assert checked >= 4


GRAPH = """(define (domain graph) (:requirements :adl :derived-predicates)
  (:predicates (edge ?a ?b) (source ?a) (live ?a) (safe ?a))
  (:derived (live ?a) (or (source ?a) (exists (?b) (and (edge ?b ?a) (live ?b)))))
  (:derived (safe ?a) (forall (?b) (imply (edge ?a ?b) (safe ?b))))
  (:action cut :parameters (?a ?b) :precondition (edge ?a ?b) :effect (not (edge ?a ?b))))"""


@pytest.mark.parametrize(
    ("goal", "length"),
    [
        ("(and (not (live c)) (edge b c) (edge c b))", 1),  # a cycle does not keep itself alive
        ("(safe a)", 1),
        ("(and (safe a) (edge a b) (edge b c) (edge c b))", None),
        ("(forall (?x) (and (safe ?x) (imply (live ?x) (source ?x))))", 2),
    ],
)
def test_recursion_takes_the_least_fixed_point(goal, length):
    init = "(source a) (edge a b) (edge b c) (edge c b)"
    task = task_of(GRAPH, f"(define (problem p) (:domain graph) (:objects a b c) (:init {init}) (:goal {goal}))")
    for name in PLANNERS:
        result = solve(name, task)
        assert result.status == (Status.SOLVED if length else Status.UNSOLVABLE)
        assert ":" not in name or len(result.plan) == (length or 0)


def streams(blocks, poses):
    """Untyped, as PDDLStream's domains are: only static facts say which of the many objects go together."""
    domain = """(define (domain streams) (:requirements :adl :derived-predicates)
      (:predicates (kin ?b ?p ?g ?q ?t) (hits ?t ?g ?q ?b ?p) (inside ?p ?r) (at ?b ?p) (held ?b ?g) (empty)
                   (in ?b ?r) (wanted ?b ?r))
      (:functions (effort ?t) (total-cost))
      (:derived (in ?b ?r) (exists (?p) (and (inside ?p ?r) (at ?b ?p))))
      (:action pick :parameters (?b ?p ?g ?q ?t) :precondition (and (kin ?b ?p ?g ?q ?t) (at ?b ?p) (empty))
        :effect (and (held ?b ?g) (not (at ?b ?p)) (not (empty)) (increase (total-cost) (effort ?t))))
      (:action place :parameters (?b ?p ?g ?q ?t)
        :precondition (and (kin ?b ?p ?g ?q ?t) (held ?b ?g)
          (forall (?c ?o) (imply (at ?c ?o) (and (not (= ?o ?p)) (not (hits ?t ?g ?q ?c ?o))))))
        :effect (and (at ?b ?p) (empty) (not (held ?b ?g)) (increase (total-cost) (effort ?t)))))"""
    objects = ["goal", *(f"p{p}" for p in range(poses))]
    init = ["(empty)"]
    for b in range(blocks):
        objects += [f"b{b}", f"g{b}"]
        init += [f"(at b{b} p{b}) (wanted b{b} goal) (inside p{poses - 1 - b} goal)"]
        for p in range(poses):
            objects += [f"q{b}-{p} t{b}-{p}"]
            init += [f"(kin b{b} p{p} g{b} q{b}-{p} t{b}-{p}) (= (effort t{b}-{p}) {math.hypot(b + 1, p)})"]
    goal = "(forall (?b ?r) (imply (wanted ?b ?r) (in ?b ?r)))"
    return task_of(
        domain,
        f"(define (problem p) (:domain streams) (:objects {' '.join(objects)}) (:init {' '.join(init)})"
        f" (:goal {goal}) (:metric minimize (total-cost)))",
    )


def test_untyped_parameters_are_ground_by_what_is_reachable():
    assert len(solve("gbfs", streams(8, 24), memory_mb=200).plan) == 16


def test_limits_hold_in_grounding():
    task = streams(20, 50)
    assert solve("gbfs", task, memory_mb=8).status == Status.MEMORY
    assert solve("gbfs", task, seconds=0.01).status == Status.TIMEOUT


def test_competition_tasks(data):
    problems = [path for path in data.glob("ipc/adl/*/*.pddl") if path.name != "domain.pddl"]
    if not problems:
        pytest.skip("the outside data has no ADL tasks")
    for problem in problems:
        assert solve("gbfs", read_task(problem.with_name("domain.pddl"), problem)).solved, problem


def test_numbers_are_refused_by_name():
    result = solve("astar", task_of(*rich_texts(0, numeric=True)))
    assert result.status == Status.UNSUPPORTED
    assert "numeric fluents" in result.message and "action 'op0'" in result.message
    assert "conditions" not in result.message


def roads(tolls, goal):
    domain = """(define (domain roads) (:predicates (at ?x)) (:functions (toll ?a ?b) (total-cost))
      (:action go :parameters (?a ?b) :precondition (at ?a)
        :effect (and (at ?b) (not (at ?a)) (increase (total-cost) (toll ?a ?b)))))"""
    objects = " ".join(f"n{i}" for i in range(goal + 1))
    init = " ".join(f"(= (toll n{a} n{b}) {toll})" for (a, b), toll in tolls.items())
    return task_of(
        domain,
        f"(define (problem p) (:domain roads) (:objects {objects}) (:init (at n0) {init}) (:goal (at n{goal}))"
        " (:metric minimize (total-cost)))",
    )


@pytest.mark.parametrize(
    ("draw", "tolerance"),
    [
        (lambda r: f"{r.randint(1, 9)}e-7", 0),
        (lambda r: f"{r.randint(1, 9)}e-30", 0),
        (lambda r: f"{r.randint(1, 9)}e30", 0),
        (lambda r: 10**15 + r.randint(1, 9), 0),
        (lambda r: f"{r.randint(1, 9)}e{r.choice([-7, 0, 7])}", 0),
        (lambda r: f"{r.randint(1, 9)}e{r.choice([-30, -30, -30, -30, -30, 30])}", 0),
        (lambda r: r.random() * 10 ** r.choice([-16, 0, 0, 0, 12]), 1e-15),
    ],
)
def test_optimal_under_awkward_costs(draw, tolerance):
    for seed in range(12):
        rng = random.Random(seed)
        tolls = {(a, b): str(draw(rng)) for b in range(9) for a in range(max(b - 4, 0), b)}
        best = {0: Fraction(0)}
        for (a, b), toll in tolls.items():
            best[b] = min(best.get(b, math.inf), best[a] + Fraction(toll))
        for name in PLANNERS:
            result = solve(name, roads(tolls, 8))
            assert result.solved, (seed, name, result.message)
            cost = sum(Fraction(tolls[int(a[1:]), int(b[1:])]) for _, (a, b) in result.plan)
            assert ":" not in name or cost - best[8] <= tolerance * best[8], (seed, name)


def test_a_long_dear_plan_does_not_overflow():
    tolls = {(i, i + 1): 10**16 + i for i in range(1000)}
    assert solve("astar", roads(tolls, 1000)).cost == sum(tolls.values())


def test_an_optimum_that_cannot_be_proved_is_not_claimed():
    task = roads({(0, 1): "1e30", (1, 2): 1, (2, 3): 1, (1, 3): 3}, 3)
    result = solve("astar:hmax", task)
    assert result.status == Status.UNSUPPORTED and "cannot be proved optimal" in result.message
    assert solve("astar", task).solved
