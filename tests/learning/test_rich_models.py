"""ADL and derived predicates in `export --strips` and in macros."""

import random
from collections import Counter
from itertools import pairwise, product

import pytest

import pddl_tamp
from pddl_tamp import InputError, Limits, Model, Status, Step, Task
from pddl_tamp.compare.folders import find_tasks
from pddl_tamp.learning.applicability import successor
from pddl_tamp.learning.macros.composition import compose, unify_arguments
from pddl_tamp.learning.model import Evidence
from pddl_tamp.logic.features import features_of
from pddl_tamp.logic.outcome import Stopped
from pddl_tamp.logic.situation import Situation
from pddl_tamp.pddl.plans import plan_text
from pddl_tamp.pddl.to_strips import steps_in, without_adl
from pddl_tamp.pddl.writer import task_texts
from tests.support.rich_tasks import Interpreter, rich_texts
from tests.support.samples import task_of, up_accepts

STACKS = """(define (domain stacks) (:requirements :adl :derived-predicates)
 (:predicates (on ?a ?b) (covered ?a) (above ?a ?b) (taken ?a))
 (:derived (above ?a ?b) (or (on ?a ?b) (exists (?c) (and (on ?a ?c) (above ?c ?b)))))
 (:derived (covered ?b) (exists (?a) (above ?a ?b)))
 (:action take :parameters (?a ?b) :precondition (and (on ?a ?b) (not (covered ?a)))
  :effect (and (taken ?a) (not (on ?a ?b)))))"""


def tower(names, goal):
    init = " ".join(f"(on {a} {b})" for a, b in pairwise(names))
    return f"(define (problem p) (:domain stacks) (:objects {' '.join(names)}) (:init {init}) (:goal {goal}))"


@pytest.mark.parametrize("derived", [False, True])
def test_the_strips_compilation_has_the_same_plans(derived, monkeypatch):
    # the largest take long, and show nothing more
    monkeypatch.setattr("pddl_tamp.pddl.rewrites.cases.MAX_TRIES", 300)
    seen = Counter()
    for seed in range(40):
        texts = rich_texts(seed, derived=derived)
        task = task_of(*texts)
        reference = Interpreter(*texts)
        if (shortest := reference.shortest(30)) == "unknown":
            continue
        try:
            domain, (problem,) = without_adl(task.domain, [task.problem])
        except Stopped as stop:
            assert "because of" in stop.message
            continue
        plain = task_of(*task_texts(Task(domain, problem)))
        assert not features_of(plain)
        result = pddl_tamp.get_planner("astar:blind").solve(plain, Limits(60))
        assert result.status == (Status.UNSOLVABLE if shortest is None else Status.SOLVED), seed
        if result.solved:
            assert reference.judge(filter(None, steps_in(task.domain, result.plan))) == len(shortest), seed
        seen[result.status] += 1
    assert len(seen) == 2 and min(seen.values()) >= 4


def test_problems_with_other_objects_share_one_plain_domain(cli, write, tmp_path):
    domain = write("stacks.pddl", STACKS)
    goals = {"abc": "(taken b)", "cdbea": "(or (taken b) (and (taken a) (not (covered a))))"}
    problems = [write(f"{names}.pddl", tower(names, goal)) for names, goal in goals.items()]
    cli("export", domain, *problems, "--strips", "--out", "plain")
    assert "(:requirements :strips)" in (tmp_path / "plain/domain.pddl").read_text()
    for problem, length in zip(problems, (2, 3)):
        files = tmp_path / "plain/domain.pddl", tmp_path / "plain" / problem.name
        plan = pddl_tamp.solve(*files, planner="astar:blind").plan
        assert up_accepts(*files, plan_text(plan))
        assert pddl_tamp.validate(domain, problem, pddl_tamp.expand(domain, plan)).cost == length


def test_the_competitions_adl_domains_export_or_name_what_is_in_the_way(data, tmp_path):
    exported = 0
    for folder in sorted((data / "ipc/adl").iterdir()):
        domain, problem = min(find_tasks(folder), key=lambda pair: pair[1].stat().st_size)
        try:
            files = pddl_tamp.export(domain, [problem], tmp_path / folder.name, strips=True)
        except InputError as error:
            assert "derived predicate" in str(error)
            continue
        plan = pddl_tamp.solve(*files, planner="gbfs", timeout=60).plan
        assert pddl_tamp.read_task(*files).rich is None
        assert pddl_tamp.validate(domain, problem, pddl_tamp.expand(domain, plan))
        exported += 1
    assert exported >= 3


def test_what_cannot_be_exported_is_named(write, tmp_path):
    with pytest.raises(InputError, match="recursive derived predicate 'above', so give the problems"):
        pddl_tamp.export(write("d.pddl", STACKS), [], tmp_path / "out", strips=True)
    lamps = """(define (domain d) (:predicates (wired ?l) (lit ?l))
     (:action wire :parameters (?l) :effect (wired ?l))
     (:action on :effect (forall (?l) (when (wired ?l) (lit ?l)))))"""
    problem = f"(define (problem p) (:objects {' '.join(f'l{i}' for i in range(40))}) (:goal (lit l0)))"
    with pytest.raises(InputError, match=r"action 'on'.*conditional effects"):
        pddl_tamp.export(write("d.pddl", lamps), [write("p.pddl", problem)], tmp_path / "out", strips=True)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("derived", [False, True])
def test_a_macro_does_what_its_steps_do_and_survives_saving(derived, tmp_path, caplog):
    applied = 0
    for seed in range(60):
        texts = rich_texts(seed, derived=derived)
        rng = random.Random(seed)
        task = task_of(*texts)
        reference = Interpreter(*texts)
        for _ in range(6):
            operators = rng.choices(task.domain.operators, k=2)
            _, calls = unify_arguments(
                [Step(o.name, tuple(rng.sample("xyz", len(o.variables)))) for o in operators]
            )
            if (macro := compose(calls, task.domain)) is None:
                continue
            model = Model.of(task.domain).with_macro(calls, macro, Evidence(1))
            pddl_tamp.save_model(model, tmp_path)
            model = pddl_tamp.load_model(tmp_path)
            macro = model.domain.operators[-1]
            situation = Situation(task.problem.init, task.objects_of, axioms=task.domain.axioms)
            for args in product(*(task.objects_of(p.type) for p in macro.parameters)):
                if situation.truth(macro.bind(args).precondition):
                    state = reference.init
                    for call in calls:
                        state = reference.successors(state)[call.step(args)][0]
                    after = successor(Step(macro.name, args), task.problem.init, task.objects, model.domain)
                    assert {(name, *objects) for name, objects in after} == state, seed
                    applied += 1
    assert applied >= 100 and not caplog.text


def test_plain_and_universal_effects_on_one_predicate_compose_soundly():
    effects = ["(p ?x)", "(not (p ?x))", "(p ?y)", "(q ?x)", "(not (q ?y))", "(forall (?z) (not (p ?z)))"]
    effects += ["(forall (?z) (when (q ?z) (p ?z)))", "(when (q ?y) (not (p ?x)))", "(when (p ?y) (q ?x))"]
    atoms = [f"({name} {o})" for name in "pq" for o in "ab"]
    applied = 0
    relaxed = 0
    for seed in range(400):
        rng = random.Random(seed)
        chosen = [" ".join(rng.sample(effects, rng.randint(1, 2))) for _ in range(rng.randint(2, 3))]
        actions = "".join(
            f"(:action a{n} :parameters (?x ?y) :precondition (and {rng.choice(['', '', '(p ?x)', '(q ?y)'])})"
            f" :effect (and {effect}))"
            for n, effect in enumerate(chosen)
        )
        init = " ".join(rng.sample(atoms, 3))
        texts = (
            f"(define (domain d) (:requirements :adl) (:predicates (p ?x) (q ?x)) {actions})",
            f"(define (problem t) (:domain d) (:objects a b) (:init {init}) (:goal (p a)))",
        )
        task = task_of(*texts)
        _, calls = unify_arguments([Step(o.name, tuple(rng.sample("xy", 2))) for o in task.domain.operators])
        if (macro := compose(calls, task.domain)) is None:
            continue
        relaxed += effects[5] in chosen[0] and "(p ?" in chosen[1]
        domain = Model.of(task.domain).with_macro(calls, macro, Evidence(1)).domain
        macro = domain.operators[-1]
        start = task.problem.init
        for args in product("ab", repeat=2):
            if Situation(start, task.objects_of).truth(macro.bind(args).precondition):
                state = start
                for step in (call.step(args) for call in calls):
                    assert Situation(state, task.objects_of).truth(
                        domain.by_name[step.name].bind(step.args).precondition
                    )
                    state = successor(step, state, task.objects, domain)
                assert successor(Step(macro.name, args), start, task.objects, domain) == state, seed
                applied += 1
    assert applied >= 200 and relaxed >= 5


WASH = """(define (domain wash) (:requirements :adl :derived-predicates) (:types cup)
 (:predicates (held ?c - cup) (wet ?c - cup) (soaped ?c - cup) (clean ?c - cup) (stored ?c - cup) (busy)
  (splashed ?c - cup))
 (:derived (busy) (exists (?c - cup) (held ?c)))
 (:action take :parameters (?c - cup) :precondition (not (busy)) :effect (held ?c))
 (:action wet :parameters (?c - cup) :precondition (held ?c)
  :effect (and (wet ?c) (forall (?d - cup) (when (stored ?d) (splashed ?d)))))
 (:action soap :parameters (?c - cup) :precondition (and (held ?c) (or (wet ?c) (clean ?c))) :effect (soaped ?c))
 (:action rinse :parameters (?c - cup) :precondition (and (held ?c) (soaped ?c)) :effect (clean ?c))
 (:action store :parameters (?c - cup) :precondition (and (held ?c) (clean ?c))
  :effect (and (stored ?c) (not (held ?c)))))"""


def cups(count, more=""):
    objects = " ".join(f"c{i}" for i in range(count))
    goal = "(forall (?c - cup) (stored ?c))"
    return f"(define (problem p) (:domain wash) (:objects {objects} - cup) (:goal {goal}) {more})"


def test_macros_for_a_domain_with_adl_and_derived_predicates(cli, write):
    domain = write("wash.pddl", WASH)
    large = write("large.pddl", cups(20))
    record = cli(
        "macros", domain, write("a.pddl", cups(8)), write("b.pddl", cups(10)), "--out", "m", "--json"
    ).record
    assert record["macros"] >= 1
    for planner in ("gbfs", "fast-downward"):
        plan = cli("solve", "m", large, "--planner", planner, "--json").record["plan"]
        assert pddl_tamp.validate(domain, large, write("plan", "\n".join(plan)))
    model = pddl_tamp.load_model(domain.parent / "m")
    watched = task_of(WASH, cups(2, "(:constraints (always (not (held c0))))")).problem
    assert model.task(watched).domain == model.without_macros().domain  # a macro would hide the states within it


def test_macros_refuse_numbers_by_name(write):
    domain = write("d.pddl", "(define (domain d) (:functions (x))\n(:action a :effect (increase (x) 1)))")
    with pytest.raises(InputError, match=r"d.pddl:2:1: numeric fluents are not supported here, and action 'a'"):
        pddl_tamp.add_macros(domain, [write("p.pddl", "(define (problem p) (:goal (and)))")])


def test_an_engine_without_adl_gets_it_compiled_away(write):
    pytest.importorskip("up_pyperplan")
    problem = write("p.pddl", tower("abcd", "(or (taken c) (on d a))"))
    result = pddl_tamp.solve(write("d.pddl", STACKS), problem, planner="pyperplan")
    assert result.validated and [step.args[0] for step in result.plan] == ["a", "b", "c"]
