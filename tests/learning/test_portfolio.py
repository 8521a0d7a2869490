"""Macros that pay for the planner in use, and the portfolio that bounds what the others cost."""

import subprocess
import sys
import tempfile

import psutil
import pytest

import pddl_tamp
from pddl_tamp import Limits, Planner, Result, Status, Step
from pddl_tamp.learning.macros.composition import compose, unify_arguments
from pddl_tamp.learning.macros.cost_model import CostModel, cost_model_for
from pddl_tamp.learning.macros.measurement import WorkMeter
from pddl_tamp.learning.model import Evidence, Model
from pddl_tamp.learning.portfolio import interleaved, solving
from pddl_tamp.pddl.reader import read_domain, read_problem
from tests.support.samples import random_task

TOUR = """(define (domain tour) (:predicates (at ?x) (seen ?x) (road ?x ?y))
  (:action go :parameters (?x ?y) :precondition (and (at ?x) (road ?x ?y))
    :effect (and (not (at ?x)) (at ?y) (seen ?y))))"""


@pytest.fixture
def tour(write):
    """A model whose macro makes so many moves, and a problem with a road between any two towns."""

    def make(moves, towns, goal=None):
        model = Model.of(read_domain(write("domain.pddl", TOUR)))
        _, calls = unify_arguments([Step("go", (f"t{i}", f"t{i + 1}")) for i in range(moves)])
        names = [f"t{i}" for i in range(towns)]
        roads = " ".join(f"(road {a} {b})" for a in names for b in names if a != b)
        goal = goal or " ".join(f"(seen {name})" for name in names[1:])
        text = f"""(define (problem p) (:domain tour) (:objects {" ".join(names)})
          (:init (at t0) {roads}) (:goal (and {goal})))"""
        return model.with_macro(calls, compose(calls, model.domain), Evidence(1)), write(f"p{towns}.pddl", text)

    return make


@pytest.mark.parametrize("planner", ["gbfs", "astar", "fast-downward"])
def test_a_macro_with_billions_of_instances_loses_no_task(tour, planner, tmp_path, monkeypatch):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    before = set(psutil.Process().children(recursive=True))
    result = pddl_tamp.solve(*tour(6, 25), planner=planner, timeout=60)
    assert (result.validated, result.message) == (True, "answered without macros")
    assert set(psutil.Process().children(recursive=True)) <= before
    assert not list(scratch.iterdir())


def test_the_portfolio_can_be_turned_off(tour):
    assert pddl_tamp.solve(*tour(6, 25), planner="gbfs", memory_mb=20, guard=False).status == Status.MEMORY
    assert pddl_tamp.solve(*tour(6, 25), planner="gbfs", memory_mb=20).solved


def test_a_cheap_macro_answers(tour):
    result = pddl_tamp.solve(*tour(2, 5), planner="gbfs")
    assert (result.validated, result.message) == (True, "answered with macros")
    assert {step.name for step in result.plan} == {"go"}


@pytest.mark.parametrize("planner", ["gbfs", "fast-downward"])
def test_unsolvable_stays_unsolvable(tour, planner):
    assert pddl_tamp.solve(*tour(2, 4, "(at t1) (at t2)"), planner=planner).status == Status.UNSOLVABLE


def test_a_time_limit_is_no_proof(tour):
    everywhere = " ".join(f"(seen t{i})" for i in range(30))
    result = pddl_tamp.solve(*tour(2, 30, f"(at t1) (at t2) {everywhere}"), planner="gbfs", timeout=0.2)
    assert (result.status, result.message) == (Status.TIMEOUT, "out of time")


@pytest.mark.parametrize("planner", ["astar:hmax", "fast-downward-opt"])
def test_an_optimal_planner_stays_optimal_in_primitive_steps(tour, planner):
    model, problem = tour(3, 4, "(seen t1) (seen t2)")
    for used in (model, model.counting_steps()):
        assert len(pddl_tamp.solve(used, problem, planner=planner).plan) == 2


def test_interleaving_in_tiny_turns_agrees_with_one_search(monkeypatch):
    monkeypatch.setattr(interleaved, "HEAD_START", 20)
    planner = pddl_tamp.get_planner("astar:hmax")
    statuses = set()
    for seed in range(60):
        task = random_task(seed)
        alone = planner.solve(task, Limits())
        _, both = interleaved.interleave(planner, task, task, Limits())
        assert (both.status, both.plan) == (alone.status, alone.plan)
        statuses.add(both.status)
    assert statuses == {Status.SOLVED, Status.UNSOLVABLE}


@pytest.mark.parametrize("ending", [Status.TIMEOUT, Status.MEMORY, Status.SOLVED])
def test_a_users_planner_takes_doubling_turns(tour, ending):
    class Slow(Planner):
        """Needs five seconds, and with macros gives up or returns an invalid plan."""

        def solve(self, task, limits):
            if len(task.domain.operators) > 1:
                spent.append(limits.seconds)
                return Result(ending)
            enough = limits.seconds is None or limits.seconds >= 5
            return pddl_tamp.get_planner("gbfs").solve(task, Limits()) if enough else Result(Status.TIMEOUT)

    spent = []
    assert pddl_tamp.solve(*tour(2, 4), planner=Slow()).message == "answered without macros"
    assert spent == [solving.FIRST_TURN_S, 2 * solving.FIRST_TURN_S][: 2 if ending == Status.TIMEOUT else 1]


def test_instances_are_extrapolated_to_larger_problems(tour):
    model, _ = tour(2, 3)
    plain = model.without_macros()
    problems = [read_problem(tour(2, towns)[1], model.domain) for towns in (3, 6)]
    small, large = (WorkMeter(plain, problems, CostModel("gbfs", larger=n), 1e9) for n in (4, 16))
    # n towns have n(n - 1) moves and about n times as many macros: growth goes with the root of the size.
    assert 1.7 < (large._growth_at_scale(model) - 1) / (small._growth_at_scale(model) - 1) < 2.5


def test_each_planner_has_its_cost_model():
    assert cost_model_for(None) == cost_model_for("fast-downward") != cost_model_for("gbfs")
    assert cost_model_for("astar").search == "astar"
    assert cost_model_for("fast-downward-opt").optimal and cost_model_for("astar:blind").optimal


def test_learn_takes_a_planner(cli, data):
    folder = data / "traces/ferry"
    learn = ("learn", "--signature", folder / "signature.pddl", folder / "traces", "--out", "model")
    assert "did you mean 'gbfs'" in cli(*learn, "--planner", "gbsf", code=2).stderr.lower()
    assert cli(*learn, "--planner", "gbfs", "--json").record["operators"] >= 3


def test_solving_without_macros_loads_no_portfolio(tour, tmp_path):
    code = "import sys, pddl_tamp; pddl_tamp.solve(*sys.argv[1:], planner='gbfs'); print(*sys.modules)"
    problem = tour(2, 3)[1]
    loaded = subprocess.check_output([sys.executable, "-c", code, tmp_path / "domain.pddl", problem], text=True)
    assert "pddl_tamp.api.solve" in loaded and "learning.portfolio" not in loaded
