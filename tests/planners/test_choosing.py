"""Which planner is listed, suggested and tried, and which of a program's plans counts."""

import re
import shlex

import pytest

import pddl_tamp
from pddl_tamp import Limits, Result, Status
from pddl_tamp.planners import default
from pddl_tamp.planners.installed import installed_engines
from tests.planners.test_planners import need
from tests.support.samples import task_of

# It has subtypes, an object of two types, negation, and costs from a function.
TOLLS = """(define (domain d) (:types town port - place) (:predicates (at ?p - place) (fished))
 (:functions (toll ?a ?b - place) (total-cost))
 (:action go :parameters (?a ?b - town) :precondition (and (at ?a) (not (at ?b)))
  :effect (and (not (at ?a)) (at ?b) (increase (total-cost) (toll ?a ?b))))
 (:action fish :parameters (?p - port) :precondition (at ?p) :effect (fished)))"""
TRIP = """(define (problem p) (:domain d) (:objects a b c - town c - port)
 (:init (at a) (= (toll a b) 1) (= (toll b c) 1) (= (toll a c) 5)) (:goal (fished))
 (:metric minimize (total-cost)))"""
CHEAP = "(go a b)\\n(go b c)\\n(fish c)\\n"
DEAR = "(go a c)\\n(fish c)\\n"


def temporal(*actions, init="", goal="(g)"):
    """Each action is its duration's bounds, its condition and its effect."""
    body = "".join(
        f"(:durative-action act{n} :parameters () :duration {d} :condition (and {c}) :effect (and {e}))"
        for n, (d, c, e) in enumerate(actions)
    )
    domain = f"(define (domain d) (:predicates (a) (b) (g)) (:functions (x)) {body})"
    return domain, f"(define (problem p) (:domain d) (:init {init}) (:goal {goal}))"


@pytest.fixture
def solve(write):
    return lambda texts, **options: pddl_tamp.solve(write("d", texts[0]), write("p", texts[1]), **options)


@pytest.mark.parametrize("name", [info.name for info in pddl_tamp.list_planners() if info.available])
def test_every_planner_that_is_listed_as_ready_works(name, solve):
    result = solve((TOLLS, TRIP), planner=name)
    assert result.solved and result.validated, result.message


def test_an_anytime_engine_reports_its_best_plan_at_the_limit(solve):
    need("lpg-anytime")
    result = solve((TOLLS, TRIP), planner="lpg-anytime", timeout=2)
    assert result.validated and "best plan so far" in result.message


@pytest.mark.parametrize("planner", ["lpg", "tamer"])
@pytest.mark.parametrize(
    ("texts", "durations"),
    [
        (
            temporal(
                ("(= ?duration 0)", "", "(at end (a))"), ("(= ?duration 2)", "(at start (a))", "(at end (g))")
            ),
            [0, 2],
        ),
        (temporal(("(= ?duration (/ 10 4))", "", "(at end (g))")), [2.5]),
        (
            temporal(
                (
                    "(and (>= ?duration 1) (<= ?duration 5))",
                    "(at start (a))",
                    "(at start (not (a))) (at end (increase (x) ?duration))",
                ),
                init="(a) (= (x) 0)",
                goal="(>= (x) 4)",
            ),
            [5],
        ),
    ],
)
def test_durations_reach_a_temporal_planner_as_they_are(planner, texts, durations, solve):
    need(planner)
    result = solve(texts, planner=planner, timeout=30)
    assert result.validated and [duration for _, duration in result.schedule] == durations


@pytest.mark.parametrize("planner", ["astar", "fast-downward", "enhsp", "lpg"])
def test_advice_names_only_a_planner_that_reads_the_whole_task(planner, solve):
    if planner != "astar":
        need(planner)
    spanning = temporal(("(= ?duration 5)", "", "(when (and (at start (a)) (over all (b))) (at end (g)))"))
    numeric = temporal(("(= ?duration 1)", "", "(at end (increase (x) 1))"), init="(= (x) 0)", goal="(> (x) 1)")
    assert "no installed planner reads the whole task" in solve(spanning, planner=planner).message
    if advised := re.search(r"try --planner (\S+)", solve(numeric, planner=planner, timeout=30).message):
        assert solve(numeric, planner=advised[1], timeout=30).validated


def test_advice_names_no_planner_that_is_missing(solve, monkeypatch):
    engines = {name: engine for name, engine in installed_engines().items() if "downward" in name}
    monkeypatch.setattr("pddl_tamp.planners.installed.installed_engines", lambda: engines)
    result = solve(temporal(("(= ?duration 1)", "", "(at end (g))")), planner="astar")
    assert "no installed planner reads the whole task" in result.message


@pytest.mark.parametrize(
    ("answers", "tried", "status"),
    [
        ({"enhsp": ["failed"], "lpg": ["failed"], "other": ["solved"]}, "enhsp lpg other", "solved"),
        ({"enhsp": ["timeout"], "lpg": []}, "enhsp", "timeout"),
        ({"enhsp": ["failed"], "lpg": ["timeout"]}, "enhsp lpg", "failed"),
        ({"lpg": ["timeout", "solved"], "other": ["timeout"]}, "lpg other lpg", "solved"),
        ({"lpg": ["timeout", "failed"], "other": ["unsupported"]}, "lpg other lpg", "failed"),
    ],
)
def test_the_default_tries_each_engine_that_reads_the_task(answers, tried, status, monkeypatch):
    calls = []

    def attempt(self, name, task, limits):
        calls.append(name)
        return Result(Status(answers[name][calls.count(name) - 1]), planner=name)

    monkeypatch.setattr(default, "readers", lambda task: iter(answers))
    monkeypatch.setattr(default.DefaultPlanner, "_attempt", attempt)
    result = default.DefaultPlanner().solve(task_of(*temporal(("(= ?duration 1)", "", "(at end (g))"))), Limits())
    assert (" ".join(calls), result.status) == (tried, status)


@pytest.mark.parametrize(
    ("writes", "cost"),
    [
        ([("", DEAR)], 5),
        ([(".1", DEAR), (".2", CHEAP)], 2),
        ([(".1", CHEAP), (".2", DEAR)], 2),
        ([(".1", DEAR), (".2", "(go a b)\\n(go b c)\\n")], 5),
        ([("_1.SOL", DEAR), ("_2.SOL", "(go a b)\\n(go b")], 5),
        ([("", DEAR), ("", "(go a b)\\n")], 5),
        ([("", "(go a b)\\n")], None),
        ([(".1", "")], None),
    ],
)
def test_the_best_whole_plan_written_before_the_limit_counts(writes, cost, solve):
    script = "".join(f"printf '{text}' > ${{0}}{suffix}; sleep 0.25; " for suffix, text in writes) + "sleep 60"
    result = solve((TOLLS, TRIP), planner=f"cmd:sh -c {shlex.quote(script)} {{plan}}", timeout=1)
    assert (result.status, result.cost) == (Status.SOLVED if cost else Status.TIMEOUT, cost)
