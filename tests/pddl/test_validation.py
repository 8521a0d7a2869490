"""The validator: against a plain interpreter, Unified Planning and Fast Downward, and on the corners of PDDL."""

import random
import subprocess
import sys
from collections import Counter
from itertools import islice, pairwise
from pathlib import Path

import pytest

from pddl_tamp import InputError, Step
from pddl_tamp.pddl.plans import parse_plan, plan_text, read_plan
from pddl_tamp.pddl.syntax import Source
from pddl_tamp.pddl.validation import validate_plan
from pddl_tamp.pddl.validator.timeline import Timeline
from pddl_tamp.pddl.verdict import Rejected
from pddl_tamp.pddl.writer import task_texts
from tests.support.rich_tasks import OBJECTS, Interpreter, rich_texts
from tests.support.samples import ground_operators, random_task, task_of, up_accepts


def verdict(domain, problem, plan):
    """On the task as read, and again as we write it."""
    task = task_of(domain, problem)
    read = parse_plan(Source(plan))
    assert task_of(*task_texts(task)) == task
    return validate_plan(task, read.steps, read.schedule)


def mutants(plan, task, rng):
    """The plan, and others with a step dropped, added, moved or given another object."""
    plan = [Step(*step) for step in plan]
    yield plan
    for _ in range(5):
        changed = list(plan)
        at = rng.randint(0, len(plan))
        op = rng.choice(task.domain.operators)
        other = Step(op.name, tuple(rng.choice(task.objects_of(p.type)) for p in op.parameters))
        changed[at : at + rng.randint(0, 1)] = rng.choice([[], [other], plan[:1]])
        yield changed


@pytest.mark.parametrize("kind", [{}, {"derived": True}, {"numeric": True}, {"derived": True, "costs": True}])
def test_agrees_with_a_plain_interpreter(kind):
    seen = Counter()
    for seed in range(60):
        texts = rich_texts(seed, **kind)
        rng = random.Random(seed)
        task = task_of(*texts)
        reference = Interpreter(*texts)
        assert task_of(*task_texts(task)) == task
        found = reference.shortest(25)
        for plan in mutants(found if isinstance(found, tuple) else (), task, rng):
            ours = validate_plan(task, plan)
            wanted = reference.judge(plan)
            assert (ours.cost if ours else ("step" if ours.step else "goal", ours.step)) == wanted, (seed, plan)
            seen[wanted[0] if isinstance(wanted, tuple) else "valid"] += 1
    assert min(seen[outcome] for outcome in ("valid", "step", "goal")) >= 20


@pytest.mark.parametrize("numeric", [False, True])
def test_agrees_with_unified_planning(numeric, write):
    from unified_planning.exceptions import UPException

    seen = Counter()
    for seed in range(24):
        texts = rich_texts(seed, numeric=numeric)
        if isinstance(found := Interpreter(*texts).shortest(40), tuple) and found:
            task = task_of(*texts)
            files = (write("d.pddl", texts[0]), write("p.pddl", texts[1]))
            for plan in [found[:-1], *islice(mutants(found, task, random.Random(seed)), 3)]:
                plan = [Step(*step) for step in plan]
                try:
                    theirs = up_accepts(*files, plan_text(plan))
                except UPException:  # it refuses some effects that PDDL allows
                    break
                assert validate_plan(task, plan).valid == theirs, (seed, plan)
                seen[theirs] += 1
    assert min(seen[True], seen[False]) >= 3


def test_accepts_the_plans_of_fast_downwards_own_driver(write, tmp_path):
    import up_fast_downward

    driver = Path(up_fast_downward.__file__).parent / "downward/fast-downward.py"
    solved = 0
    for seed in range(30):
        texts = rich_texts(seed, derived=True)
        if isinstance(found := Interpreter(*texts).shortest(40), tuple) and found:
            files = write("d.pddl", texts[0]), write("p.pddl", texts[1])
            command = [sys.executable, driver, *files, "--search", "astar(blind())"]
            subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
            plan = read_plan(tmp_path / "sas_plan").steps
            task = task_of(*texts)
            assert validate_plan(task, plan).cost == len(found)
            shorter = [plan[:i] + plan[i + 1 :] for i in range(len(plan))]
            assert not any(validate_plan(task, other) for other in shorter)  # the plan is optimal
            solved += 1
    assert solved >= 5


@pytest.mark.parametrize("seed", range(40))
def test_the_lean_strips_check_is_the_general_one(seed):
    task = random_task(seed, costs=seed % 2 == 0)
    rng = random.Random(seed)
    steps = list(ground_operators(task))
    for plan in (rng.choices(steps, k=rng.randint(0, 3)) for _ in range(30)):
        lean = validate_plan(task, plan)
        try:
            assert Timeline(task, plan, ()).run() == lean.cost
        except Rejected as rejected:
            assert rejected.verdict == lean


def test_a_bound_operator_does_what_the_interpreter_does():
    for seed in range(20):
        texts = rich_texts(seed)
        task = task_of(*texts)
        reference = Interpreter(*texts)
        wanted = {step: after for step, (after, _) in reference.successors(reference.init).items()}
        ours = {
            step: {(name, *args) for name, args in op.apply(task.problem.init, task.objects_of)}
            for step, op in ground_operators(task).items()
            if op.applies(task.problem.init, task.objects_of)
        }
        assert ours == wanted and set(task.objects) == set(OBJECTS)


KILN = """(define (domain kiln) (:predicates (hot) (raw) (fired) (glazed) (shiny)) (:functions (fuel) (rate))
 (:durative-action heat :duration (and (>= ?duration 1) (<= ?duration (/ (fuel) (rate))))
  :effect (and (at start (hot)) (at end (not (hot))) (at end (decrease (fuel) (* ?duration (rate))))))
 (:durative-action fire :duration (= ?duration (/ 10 3)) :condition (and (at start (raw)) (over all (hot)))
  :effect (and (at start (not (raw))) (at end (fired)) (when (at start (glazed)) (at end (shiny)))))
 (:action glaze :effect (glazed))
 (:action admire :precondition (fired)))"""


def kiln(plan, init="", goal="(fired)", more=""):
    init = f"(:init (raw) (= (fuel) 20) (= (rate) 2) {init})"
    return verdict(KILN, f"(define (problem p) (:domain kiln) {init} (:goal {goal}) {more})", plan)


@pytest.mark.parametrize(
    ("plan", "valid", "message"),
    [
        ("0: (heat) [5]\n1: (fire) [3.3333]", True, ""),
        ("1: (fire) [3.33]\n0: (heat) [5]", True, ""),
        ("0: (heat) [3.3334]\n0: (fire) [3.3333]", True, ""),
        ("0: (heat) [3.3333]\n0: (fire) [3.3333]", False, "while it runs"),  # firing takes 10/3 all the same
        ("0: (heat) [5]\n1: (fire)", True, ""),
        ("0: (heat) [5]\n1: (fire) [3.3]", False, "its duration is 3.3, but must be 3.333"),
        ("0: (heat) [11]\n1: (fire)", False, "must be <= 10"),
        ("0: (heat) [4]\n1: (fire)", False, "step 2, (fire): while it runs, from time 4, (hot) does not hold"),
        ("1: (heat) [5]\n0.999: (fire)", False, "while it runs, from time 0.999"),
        ("0: (heat) [9]\n1: (fire)\n2: (fire)", False, "step 3, (fire): at its start, (raw) does not hold"),
        ("0: (heat) [9]\n1: (fire)\n1: (fire)", False, "interferes over (raw) with the start of step 3"),
        ("0: (heat) [9]\n1: (fire) [3.3333]\n4.3333: (admire)", False, "(fired) does not hold"),
        ("0: (heat) [9]\n1: (fire) [3.3333]\n4.3334: (admire)", True, ""),
        ("0: (heat) [2]\n2: (heat) [5]\n2.1: (fire)", False, "interferes"),
        ("0: (heat)\n1: (fire)", None, "needs a duration"),
        ("(heat)\n(fire)", None, "every step needs a time"),
        ("0: (heat a) [2]", False, "takes 0 argument"),
    ],
)
def test_durative_actions(plan, valid, message):
    result = kiln(plan)
    assert result.valid is valid and message in result.message


def test_the_interval_of_an_invariant_is_open():
    problem = "(define (problem p) (:init (raw) (= (fuel) 20) (= (rate) 2)) (:goal (fired)))"
    assert verdict(KILN.replace("(/ 10 3)", "3"), problem, "0: (heat) [3]\n0: (fire) [3]")


def test_a_conditional_effect_reads_its_condition_when_it_says():
    assert kiln("0: (heat) [9]\n0.5: (glaze)\n1: (fire)", goal="(shiny)")
    assert kiln("0: (heat) [9]\n1.5: (glaze)\n1: (fire)", goal="(shiny)").atom == "(shiny)"
    assert "interferes" in kiln("0: (heat) [9]\n1: (glaze)\n1: (fire)", goal="(shiny)").message


def test_timed_literals():
    window = "(at 2 (hot)) (at 6 (not (hot)))"
    assert kiln("2.1: (fire)", window) and not kiln("1.9: (fire)", window) and not kiln("3: (fire)", window)
    assert "last timed literal" in kiln("2.1: (fire)", window + " (at 50 (not (fired)))").message
    assert kiln("", "(at 7 (fired)) (at 9 (hot))", more="(:metric minimize (total-time))").cost == 7
    assert not kiln("2: (heat) [5]\n3: (fire)", "(at 1 (= (fuel) 4))")


@pytest.mark.parametrize(
    ("metric", "cost"),
    [
        ("", 2),
        ("minimize (total-time)", 5.5),
        ("minimize total-time", 5.5),
        ("maximize (fuel)", 10),
        ("minimize (+ (* 0.1 (total-time)) (- (fuel)) 1e2)", 90.55),
    ],
)
def test_the_cost_is_the_metric(metric, cost):
    assert kiln("0.5: (heat) [5]\n1: (fire)", more=metric and f"(:metric {metric})").cost == cost


def test_temporal_plans_against_unified_planning(write):
    from unified_planning.io import PDDLReader
    from unified_planning.shortcuts import PlanValidator

    domain = """(define (domain shop) (:requirements :durative-actions :typing :fluents) (:types job)
     (:predicates (free) (cut ?j - job) (done ?j - job)) (:functions (stock))
     (:durative-action saw :parameters (?j - job) :duration (= ?duration 2)
      :condition (and (at start (free)) (at start (>= (stock) 1)))
      :effect (and (at start (not (free))) (at end (free)) (at end (cut ?j)) (at start (decrease (stock) 1))))
     (:durative-action sand :parameters (?j - job) :duration (and (>= ?duration 1) (<= ?duration 2))
      :condition (at end (cut ?j)) :effect (at end (done ?j))))"""
    problem = """(define (problem p) (:domain shop) (:objects a b - job) (:init (free) (= (stock) 2))
     (:goal (and (done a) (done b))))"""
    reader = PDDLReader()
    rng = random.Random(0)
    seen = Counter()
    theirs = reader.parse_problem_string(domain, problem)
    base = [(0, "saw a", 2), (2.5, "saw b", 2), (2, "sand a", 1), (4, "sand b", 2)]
    with PlanValidator(name="up_time_triggered_validator") as validator:
        for _ in range(60):
            steps = [(t + rng.random() * rng.choice([0.1, 2]), s, d + (rng.random() < 0.05)) for t, s, d in base]
            plan = "".join(f"{t:.4f}: ({s}) [{d}]\n" for t, s, d in rng.sample(steps, rng.choice([4] * 9 + [3])))
            valid = validator.validate(theirs, reader.parse_plan_string(theirs, plan)).status.name == "VALID"
            assert verdict(domain, problem, plan).valid == valid, plan
            seen[valid] += 1
    assert min(seen[True], seen[False]) >= 10


HALLS = """(define (domain halls) (:predicates (at ?r) (lit ?r))
 (:action go :parameters (?a ?b) :precondition (at ?a) :effect (and (not (at ?a)) (at ?b)))
 (:action light :parameters (?a) :effect (lit ?a)))"""


def halls(plan, more=""):
    return verdict(HALLS, f"(define (problem p) (:objects a b c d) (:init (at a)) (:goal (at c)) {more})", plan)


@pytest.mark.parametrize(
    ("constraint", "valid"),
    [
        ("(at end (at c))", True),
        ("(at end (at b))", False),
        ("(always (not (at d)))", True),
        ("(always (not (at a)))", False),
        ("(sometime (at b))", True),
        ("(forall (?r) (sometime (at ?r)))", False),
        ("(within 3 (at c))", True),
        ("(within 2 (at c))", False),
        ("(at-most-once (at b))", True),
        ("(at-most-once (at a))", False),
        ("(sometime-after (at a) (at c))", True),
        ("(sometime-after (at a) (at b))", False),
        ("(sometime-before (at c) (at b))", True),
        ("(sometime-before (at a) (at a))", False),
        ("(always-within 3 (at a) (at c))", True),
        ("(always-within 2 (at a) (at c))", False),
        ("(hold-during 1 2 (at b))", True),
        ("(hold-during 1.5 2.5 (at a))", False),
        ("(hold-during 7 9 (at b))", False),
        ("(hold-after 3 (at c))", True),
        ("(hold-after 2 (at b))", False),
        ("(hold-after 1 (at a))", None),
        ("(and (sometime (at b)) (sometime (at d)))", False),
    ],
)
def test_constraints(constraint, valid):
    for plan in ("(go a b) (go b a) (go a c)", "0: (go a b)\n1: (go b a)\n2: (go a c)"):
        assert halls(plan, f"(:constraints {constraint})").valid is valid


def test_times_order_the_steps_of_a_classical_plan():
    assert halls("2: (go b c)\n1: (go a b)")
    assert halls("1: (go a b)\n0: (go b c)").step == 2
    assert halls("0: (go a b)\n0: (go b c)").step == 2
    assert "interferes" in halls("0: (go a b)\n0: (go a c)").message
    assert halls("0: (go a c)\n0: (light a)\n0: (light a)").cost == 3
    assert halls("1. (go a b)\n1. (go b c)")  # a list as Markdown numbers it


def sums(effect, goal, init="(= (x) 0)", steps=1, more=""):
    domain = f"(define (domain d) (:predicates (p)) (:functions (x) (y)) (:action a :effect {effect}))"
    return verdict(domain, f"(define (problem p) (:init {init}) (:goal {goal}) {more})", "(a)\n" * steps)


def test_numbers():
    assert sums("(increase x 0.1)", "(= x 0.3)", steps=3)
    assert sums("(and (assign (x) (y)) (assign (y) (x)))", "(> (x) (y))", "(= (x) 1) (= (y) 2)")
    assert sums("(and (increase (x) 2) (increase (x) 2) (decrease (x) 1))", "(= (x) 3)")
    assert sums("(and (scale-up (x) 3) (assign (y) 1))", "(not (= (x) 2))", "(= (x) 2)")
    assert "in two ways" in sums("(and (assign (x) 1) (increase (x) 1))", "(and)").message
    assert "(y) has no value" in sums("(increase (y) 1)", "(and)").message
    assert "divides by zero" in sums("(assign (y) (/ 1 (x)))", "(and)").message
    assert "(y) has no value" in sums("(p)", "(not (> (y) 0))").message
    assert sums("(p)", "(or (> (y) 0) (p))")
    assert "metric is undefined" in sums("(p)", "(p)", more="(:metric minimize (y))").message
    assert sums("(assign (x) (* (x) (x)))", "(and)", "(= (x) 3)", steps=60).valid is None
    metric = "(:metric minimize (total-cost))"
    assert sums("(increase (total-cost) 1e-12)", "(and)", "", 3, metric).cost == 3e-12
    assert sums("(increase (total-cost) 2)", "(and)", "(= (total-cost) 5)", 1, metric).cost == 7
    assert sums("(and (increase (total-cost) (x)) (increase (x) 1))", "(and)", steps=4, more=metric).cost == 6


def test_a_variable_that_hides_another_keeps_its_own_meaning():
    domain = """(define (domain d) (:predicates (p ?x) (q ?x))
     (:action a :parameters (?x) :effect (when (p ?x) (forall (?x) (q ?x)))))"""
    problem = "(define (problem p) (:objects a b) (:init (p a)) (:goal (q b)))"
    assert verdict(domain, problem, "(a a)") and not verdict(domain, problem, "(a b)")


def test_a_long_tower_of_derived_atoms():
    domain = """(define (domain d) (:predicates (on ?a ?b))
     (:derived (above ?a ?b) (or (on ?a ?b) (exists (?c) (and (on ?a ?c) (above ?c ?b)))))
     (:action take :parameters (?a ?b) :precondition (above ?a ?b) :effect (not (on ?a ?b))))"""
    names = [f"b{i}" for i in range(150)]
    init = " ".join(f"(on {a} {b})" for a, b in pairwise(names))
    problem = f"(define (problem p) (:objects {' '.join(names)}) (:init {init}) (:goal (and)))"
    assert verdict(domain, problem, "(take b0 b149) (take b70 b71) (take b0 b149)").step == 3


PRINTED = {
    "ff": "ff: parsing domain file\nff: found legal plan as follows\n\nstep    0: GO A B\n        1: WAIT\n"
    "        2: REACH-GOAL\n\n\ntime spent:    0.00 seconds instantiating\n   0.00 seconds total time\n",
    "ff alone": "step    0: GO A B\n        1: WAIT\nplan cost: 2.0",
    "unified planning": "SequentialPlan:\n    go(a, b)\n    wait",
    "its repr": "SequentialPlan([go(a, b), wait])",
    "its actions": "[go(a, b), wait]",
    "its timed plans": "TimeTriggeredPlan:\n    0.0: go(a, b) [2.5]\n    1e-05: wait",
    "popf": "Constructing lookup tables: [10%] [20%]\nb (1.0 | 2.5)\n;;;; Solution Found\n; States evaluated: 3\n"
    "; Time 0.00\n0.000: (go a b)  [2.500]\n2.501: (wait)  [1.000]\n",
    "lpg's file": "; Version LPG-td-1.4\n\n0.0003:   (GO A B) [2.5000])\n2.5005:   (WAIT) [1.0000]\n",
    "lpg's output": "Plan computed:\n   Time: (ACTION) [action Duration; action Cost]\n"
    " 0.0003: (GO A B) [D:2.5000; C:1.0000]\n 2.5005: (WAIT) [D:1.0000; C:1.0000]\n\nSolution number: 1\n",
    "enhsp": "Problem Solved\n\nFound Plan:\n0.0: (go a b)\n1.0: (wait)\n\nPlan-Length:2\nMetric (Search):2.0",
    "in colour": "\x1b[1;32mFound\xa0Plan:\x1b[0m\n(go a b)\n(wait)",
    "bare words": "go a b\nwait",
}


@pytest.mark.parametrize("planner", PRINTED)
def test_plans_as_planners_print_them(planner, write):
    read = read_plan(write("plan", PRINTED[planner]), {"go", "wait"})
    assert read.steps == (Step("go", ("a", "b")), Step("wait"))
    assert ("2.5" in PRINTED[planner]) == bool(read.schedule and read.schedule[0][1] == 2.5)


@pytest.mark.parametrize(
    "text",
    ["(go a b)\nno solution", "0: (go a b) [1/3]", "(go a b", "2: (go a b)\n(wait)\n1: (wait)", "1e999: (wait)"],
)
def test_a_damaged_plan_is_not_read_in_part(text, write):
    with pytest.raises(InputError, match=r"plan:\d"):
        read_plan(write("plan", text), {"go", "wait"})
