"""Composing macros soundly, and finding and choosing them."""

import random
import re
from itertools import product

import pytest

import pddl_tamp
from pddl_tamp import Atom, Step, Task
from pddl_tamp.compare.folders import find_tasks
from pddl_tamp.learning.macros.composition import compose, unify_arguments
from pddl_tamp.learning.macros.pairs import synthetic_negatives
from pddl_tamp.learning.transitions import Transition
from pddl_tamp.logic.task import Problem
from pddl_tamp.pddl.plans import plan_text
from pddl_tamp.pddl.reader import read_problem
from tests.support.samples import ROOT, random_task, up_accepts


def assert_sound(macro, calls, task, rng, states=12):
    """Wherever the macro applies, its steps apply in order and reach the same state.

    Returns how often it applied: in all, and with one object in two parameters. States are arbitrary, not just
    reachable ones.
    """
    applied = aliased = 0
    bindings = list(product(*(task.objects_of(p.type) for p in macro.parameters)))
    for args in rng.sample(bindings, min(len(bindings), 40)):
        whole = macro.bind(args)
        steps = [task.domain.by_name[call.name].bind(call.step(args).args) for call in calls]
        atoms = sorted({atom for step in steps for atom in step.atoms})
        for _ in range(states):
            state = frozenset(
                a for a in atoms if a in whole.pre or (rng.random() < 0.5 and a not in whole.pre_not)
            )
            if whole.applies(state):
                expected = whole.apply(state)
                for step in steps:
                    assert step.applies(state), (macro, args)
                    state = step.apply(state)
                assert state == expected, (macro, args)
                applied += 1
                if len(set(args)) < len(args):
                    aliased += 1
    return applied, aliased


def test_composition_is_sound_on_random_operators():
    rng = random.Random(0)
    applied = 0
    aliased = 0
    for seed in range(500):
        task = random_task(seed)
        chosen = rng.choices(task.domain.operators, k=rng.randint(2, 5))
        _, calls = unify_arguments(
            [Step(op.name, tuple(rng.choices("xyz", k=len(op.parameters)))) for op in chosen]
        )
        if macro := compose(calls, task.domain):
            times, times_aliased = assert_sound(macro, calls, task, rng, states=4)
            applied += times
            aliased += times_aliased
    assert applied > 5000 and aliased > 500


@pytest.mark.parametrize(
    ("name", "mode"),
    [*product(["cover", "blocks", "painting", "kitchen"], ["pairs"]), ("painting", "auto"), ("kitchen", "auto")],
)
def test_learned_macros_are_sound(name, mode, trained):
    model = trained(name, mode)
    objects = {f"{type_}{i}": type_ for type_ in model.domain.types for i in range(3)}
    task = Task(model.domain, Problem("p", objects, frozenset(), ()))
    assert model.macros
    for macro, calls in model.macros.items():
        assert assert_sound(model.domain.by_name[macro], calls, task, random.Random(0))[0] > 0


def test_synthetic_negatives_are_checked(trained):
    model = trained("blocks", "none")
    state = frozenset([Atom("handempty"), *(Atom(p, (b,)) for p in ("clear", "ontable") for b in "ab")])
    pool = [Transition(state, Step("pick", ("a",)), state, {"a": "block", "b": "block"})]
    _, calls = unify_arguments([Step("pick", ("x",)), Step("stack", ("y",))])
    parameters = model.domain.by_name["stack"].parameters
    found = {t.step.args for t in synthetic_negatives(calls, parameters, pool, model, random.Random(0))}
    assert found == {("a", "a"), ("b", "b")}


def test_auto_finds_whole_workflows_and_says_why(trained):
    def actions(model):
        return {tuple(model.actions[call.name].name for call in calls) for calls in model.macros.values()}

    assert ("pick", "wash", "dry", "paint", "place") in actions(trained("painting"))
    assert [len(chain) for chain in actions(trained("kitchen"))] == [8]
    assert not trained("cover").macros
    decisions = trained("kitchen").decisions
    assert sum(d.kept for d in decisions) == 1 < len(decisions)
    assert all(re.search("the work(?! allowed)|ground operators|nothing", d.reason) for d in decisions)
    assert trained("kitchen").without_macros().domain == trained("kitchen", "none").domain


def test_with_costs_an_optimal_planner_is_optimal_in_primitive_steps(trained):
    for problem in sorted((ROOT / "problems/blocks").iterdir()):
        best = pddl_tamp.solve(trained("blocks", "none"), problem, planner="astar:hmax")
        result = pddl_tamp.solve(trained("blocks", "pairs").counting_steps(), problem, planner="fast-downward-opt")
        assert result.cost == len(result.plan) == len(best.plan)


def test_macros_for_an_existing_domain(trained, cli, tmp_path):
    pddl_tamp.save_model(trained("kitchen", "none"), tmp_path / "plain")
    domain = tmp_path / "plain/domain.pddl"
    problems = sorted((ROOT / "problems/kitchen").iterdir())
    assert cli("macros", domain, *problems[:2], "--out", "mined", "--json").record["macros"] >= 1
    short = cli("solve", "mined/domain.pddl", problems[2], "--plan-file", "plan", "--json").record["steps"]
    expanded = cli("expand", "mined", "plan").stdout
    assert short < expanded.count("\n")
    assert up_accepts(domain, problems[2], expanded)
    assert "would overwrite" in cli("macros", domain, problems[0], "--out", "plain", code=2).stderr


@pytest.mark.parametrize(("folder", "least"), [("gripper", 0), ("miconic", 0), ("depot", 1)])
def test_mined_competition_macros_expand_to_valid_plans(folder, least, data):
    tasks = sorted(find_tasks(data / "ipc/strips" / folder), key=lambda pair: pair[1].stat().st_size)
    domain, problem = tasks[2]
    model = pddl_tamp.add_macros(domain, [small for _, small in tasks[:2]])
    assert model.decisions and len(model.macros) >= least
    task = model.task(read_problem(problem, model.domain))
    for macro, calls in model.macros.items():
        assert assert_sound(model.domain.by_name[macro], calls, task, random.Random(0))[0] > 0
    assert up_accepts(domain, problem, plan_text(pddl_tamp.solve(model, problem, planner="gbfs").plan))
