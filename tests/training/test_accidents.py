"""Operators for actions with incidental effects, the one learner of `run` and `learn`, and the trial."""

import json
import random
from dataclasses import replace

import pytest

import pddl_tamp
from pddl_tamp import Atom, InputError, Model, Step
from pddl_tamp.learning.learner import learn_model
from pddl_tamp.logic.formulas import TRUE, Not, conjuncts, literals_of
from pddl_tamp.logic.trace import Trace
from pddl_tamp.pddl.reader import read_domain
from pddl_tamp.refine.skeleton import stages
from pddl_tamp.training.trial import with_trial
from pddl_tamp.world.simulator import Simulator
from tests.support.accidents import Bumpy, Clumsy, Errands, Field, Garden, Trolley, Wandering
from tests.support.samples import ROOT, up_accepts


@pytest.fixture(scope="module")
def errands():
    return pddl_tamp.train(Errands(), macros="none")


def test_a_move_promises_only_its_own_target_and_keeps_what_is_carried(errands):
    assert sorted(errands.domain.by_name) == ["grasp", "move", "put"]
    move = errands.domain.by_name["move"]
    assert move.add == (Atom("near", move.variables),) and not any(effect.add for effect in move.effects)
    dots, tables = sorted(move.effects, key=lambda effect: effect.variables)
    assert (dots.delete, tables.delete) == ((Atom("near", ("?dot",)),), (Atom("near", ("?table",)),))
    assert Not(Atom("holding", ("?dot",))) in conjuncts(dots.condition)
    assert errands.incidental == {"move": ("near",)} and not errands.verdict.unexplained


@pytest.mark.parametrize("env", [Errands, Wandering, Garden, Trolley, Bumpy])
def test_larger_problems_are_solved_with_plans_that_are_valid_in_the_export(env, tmp_path):
    run = pddl_tamp.run(env(), problems=8, planner="astar", seed=1, out=tmp_path)
    assert run.solved == 8 and run.model.verdict.trust == "good"
    assert pddl_tamp.load_model(tmp_path / "model") == run.model
    plan = (tmp_path / "plans/p01.plan").read_text()
    assert up_accepts(tmp_path / "model/domain.pddl", tmp_path / "problems/p01.pddl", plan)


def test_an_accident_that_nothing_else_achieves_is_promised_for_one_object():
    model = pddl_tamp.train(Wandering(), macros="none")
    moves = [model.domain.by_name[name] for name, call in model.actions.items() if call.name == "move"]
    assert [move.add for move in moves] == [(Atom("near", ("?thing",)),)]
    assert model.verdict.trust == "good"


def test_a_move_that_often_misses_has_one_operator_which_spares_only_what_is_carried():
    model = pddl_tamp.train(Clumsy(), macros="none")
    assert sorted(model.domain.by_name) == ["grasp", "move", "put"]
    effects = model.domain.by_name["move"].effects
    spared = {atom for effect in effects for atom, _ in literals_of(effect.condition) if atom.predicate != "="}
    assert spared == {Atom("holding", ("?dot",))}
    assert model.verdict.trust == "good"


def test_no_invented_conjunction_hides_the_step_that_brings_things_near():
    run = pddl_tamp.run(Field(), predicates="invented", macros="none", planner="astar", problems=3)
    assert sorted(run.model.definitions) == ["lowered", "near"]
    assert sorted(run.model.domain.by_name) == ["align", "lower", "push"] and run.solved == 3


def test_an_accident_that_would_spoil_a_later_conditional_effect_is_caught_at_once(write):
    domain = """(define (domain lift) (:predicates (near ?p) (aboard ?p))
      (:action fetch :parameters (?p) :effect (when (not (aboard ?p)) (near ?p)))
      (:action board :effect (forall (?p) (when (near ?p) (aboard ?p)))))"""
    problem = "(define (problem two) (:domain lift) (:objects a b) (:init) (:goal (and (aboard a) (aboard b))))"
    task = pddl_tamp.read_task(write("domain.pddl", domain), write("problem.pddl", problem))
    model = replace(Model.of(task.domain), incidental={"fetch": ("near",)})
    skeleton = (Step("fetch", ("a",)), Step("board"), Step("fetch", ("b",)), Step("board"))
    _, first_boarding, _, last_boarding = stages(skeleton, model, task.problem)
    assert first_boarding.false == (Atom("aboard", ("b",)),) and not last_boarding.false


def test_beside_accidents_a_delete_gets_no_condition_that_is_about_something_else(write):
    domain = """(define (domain d) (:types dot tool)
      (:predicates (near ?d - dot) (red ?d - dot) (by ?t - tool)) (:action move :parameters (?d - dot)))"""
    objects = {**dict.fromkeys("abcd", "dot"), "tool": "tool"}
    red = Atom("red", ("a",))
    by = Atom("by", ("tool",))
    rng = random.Random(0)

    def moved(dot, at_tool, stays):
        near = [Atom("near", (other,)) for other in "abcd" if other == dot or rng.random() < 0.3]
        states = frozenset([red, *[by] * at_tool]), frozenset([red, *near, *[by] * stays])
        return Trace(objects, states, (Step("move", (dot,)),))

    traces = [moved("a", True, False) for _ in range(30)] + [moved("b", False, False) for _ in range(30)]
    traces += [moved("b", True, True) for _ in range(3)]
    model = learn_model(read_domain(write("domain.pddl", domain)), traces, macros="none", noise=0, ips=False)
    (leaving,) = model.domain.by_name["move"].effects
    assert (leaving.delete, leaving.condition) == ((Atom("by", ("?tool",)),), TRUE)


def test_what_is_seldom_lost_is_not_given_up():
    spray = pddl_tamp.train(Garden(), macros="none").domain.by_name["spray"]
    assert spray.is_strips and (spray.add, spray.delete) == ((Atom("watered", spray.variables),), ())


@pytest.mark.parametrize("env", [Trolley, Bumpy])
def test_run_finds_universal_effects_and_preconditions_on_other_objects(env):
    roll = pddl_tamp.train(env(), macros="none").domain.by_name["roll"]
    assert {atom.predicate for atom in roll.pre} == {"has", "opens"}
    assert [effect.condition for effect in roll.effects if effect.add] == [Atom("loaded", ("?box",))]


def test_learn_finds_the_same_effects_in_collected_traces(errands, tmp_path):
    pddl_tamp.collect(Errands(), out=tmp_path)
    files = [tmp_path / name for name in ("signature.pddl", "demos.traj", "explore.traj")]
    model = pddl_tamp.learn(files[0], files[1], explore=files[2], macros="none")
    assert model.domain.by_name["move"].effects == errands.domain.by_name["move"].effects
    assert pddl_tamp.run(Errands(), model=model, problems=5, planner="astar").solved == 5


@pytest.mark.parametrize("name", ["cover", "blocks", "kitchen"])
def test_on_the_papers_environments_both_learners_give_the_same_strips_domain(name, environment, trained):
    loft = pddl_tamp.train(environment(name), macros="pairs", learner="loft").domain
    assert loft == trained(name, "pairs").domain and all(operator.is_strips for operator in loft.operators)


def test_a_place_that_takes_one_thing_must_be_empty_and_nothing_else_is_asked(trained):
    for place in ("board", "burner"):
        operator = trained("kitchen-tight").domain.by_name[f"place-on-{place}"]
        assert [atom.predicate for atom in operator.pre] == ["holding"]
        assert [condition.body.atom.predicate for condition in operator.conditions] == [f"on-{place}"]


def test_an_unknown_learner_is_refused():
    with pytest.raises(InputError, match="learner must be default or loft, not 'lofty'"):
        pddl_tamp.train("cover", learner="lofty")


@pytest.mark.parametrize("name", ["screws.py:Screws", "satellites.py:Satellites"])
def test_outside_environments(name, data):
    run = pddl_tamp.run(f"{data.parent}/environments/{name}", problems=10, planner="astar", timeout=5)
    assert run.solved == 10


class Hasty(Errands):
    timeout = 0.2


def edited(model, name, **parts):
    operators = tuple(replace(op, **parts) if op.name == name else op for op in model.domain.operators)
    return replace(model, domain=replace(model.domain, operators=operators))


def test_the_trial_names_the_operator_that_fails_and_says_how(errands):
    assert (errands.verdict.trust, errands.verdict.trial.solved, errands.verdict.trial.problems) == (
        "good",
        10,
        10,
    )
    careless = edited(errands, "put", pre=(Atom("holding", ("?dot",)),))
    verdict = with_trial(careless, Simulator(Hasty()), 0).verdict
    assert (verdict.trust, verdict.trial.solved, verdict.trial.operator) == ("poor", 0, "put")
    assert verdict.trial.cause.endswith("no table")


def test_the_trial_says_what_a_model_without_plans_lacks(errands):
    trial = with_trial(edited(errands, "grasp", add=()), Simulator(Hasty()), 0).verdict.trial
    assert (trial.operator, trial.cause) == ("put", "it needs (holding ?dot), which no operator adds")


def test_run_shows_its_verdict_unasked(cli, tmp_path):
    spec = f"{ROOT}/tests/support/accidents.py:Trolley"
    assert (
        "Verdict: good; the model solved 10 of 10" in cli("run", spec, "--planner", "astar", "--out", "a").stdout
    )
    assert json.loads((tmp_path / "a/model/model.json").read_text())["trial"]["solved"] == 10
