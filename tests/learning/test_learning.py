"""Learning operators from clean traces, and storing, editing and exporting the model."""

import json
import random
import shutil
import sys
from dataclasses import replace

import pytest

import pddl_tamp
from pddl_tamp import Atom, InputError, Step, Task
from pddl_tamp.learning.applicability import applicable, successor
from pddl_tamp.learning.learner import learn_model
from pddl_tamp.logic.formulas import literals_of
from pddl_tamp.logic.trace import Trace
from pddl_tamp.pddl.plans import plan_text
from pddl_tamp.pddl.reader import read_domain, read_problem
from pddl_tamp.pddl.traces import traces_text
from pddl_tamp.pddl.validation import validate_plan
from tests.support.samples import DOMAIN, PROBLEM, ROOT, TRACE, ground_operators, task_of, up_accepts

# The paper's counts: operators without and with pair macros, predicates after IPS, and the pairs kept.
LOFT = {
    "cover": (4, 5, 3, {("pick", "place"): 26}),
    "blocks": (4, 7, 5, {("pick", "putontable"): 28, ("pick", "stack"): 23}),
    "painting": (8, 9, 14, {("wash", "dry"): 28}),
}


def learn_loft(folder, macros, **options):
    return pddl_tamp.learn(
        folder / "signature.pddl", folder / "demos.traj", explore=folder / "explore.traj", macros=macros, **options
    )


@pytest.mark.parametrize("name", LOFT)
def test_lofts_data_gives_the_papers_counts_and_solves_its_problems(name, data, tmp_path):
    folder = data / "loft" / name
    primitive, with_pairs, predicates, pairs = LOFT[name]
    assert len(learn_loft(folder, "none").domain.operators) == primitive
    model = learn_loft(folder, "pairs", out=tmp_path)
    assert (len(model.domain.operators), len(model.predicates)) == (with_pairs, predicates)
    assert {(p.first, p.second): p.count for p in model.pairs if p.kept} == pairs
    assert pddl_tamp.load_model(tmp_path) == model
    for number, problem in enumerate(sorted((folder / "problems").iterdir())):
        result = pddl_tamp.solve(tmp_path, problem, planner="astar" if number else None)
        assert result.solved and pddl_tamp.validate(tmp_path, problem, result.plan)


def test_a_plan_in_actions_with_several_operators_fails_at_the_right_step(data):
    folder = data / "loft" / "painting"
    model = learn_loft(folder, "none")
    problem = max((folder / "problems").iterdir())
    plan = pddl_tamp.solve(model, problem, planner="astar").plan
    assert pddl_tamp.validate(model, problem, plan).cost == len(plan)
    assert "the goal" in pddl_tamp.validate(model, problem, plan[:-1]).message
    last_pick = max(i for i, step in enumerate(plan) if step.name == "pick")
    assert pddl_tamp.validate(model, problem, plan[:last_pick] + plan[last_pick + 1 :]).step == last_pick + 1
    assert pddl_tamp.validate(model, problem, [*plan, ("pick", ["nothing"])]).step == len(plan) + 1


@pytest.mark.parametrize("planner", ["astar", "fast-downward"])
def test_a_model_reads_problems_that_give_cost_functions_values(planner, write, tmp_path):
    signature = write(
        "d.pddl", DOMAIN.replace("(:action go", "(:functions (far ?r - room) (total-cost)) (:action go")
    )
    problem = PROBLEM.replace("(door lab hall)", "(= (far lab) 7) (= (total-cost) 0)")
    problem = problem.replace("(:goal (in crate hall))", "(:goal (held crate)) (:metric minimize (total-cost))")
    pddl_tamp.learn(signature, write("t.traj", TRACE), out=tmp_path / "model")
    assert pddl_tamp.solve(tmp_path / "model", write("p.pddl", problem), planner=planner).cost == 2
    exported = pddl_tamp.export(tmp_path / "model", [tmp_path / "p.pddl"], tmp_path / "exported")
    assert up_accepts(*exported, plan_text(pddl_tamp.solve(*exported, planner=planner).plan))


def test_table_one(data):
    model = learn_loft(data / "loft" / "blocks", "pairs")
    assert [(p.first, p.second, p.count, round(100 * p.share, 1), p.kept) for p in model.pairs] == [
        ("pick", "putontable", 28, 34.1, True),
        ("pick", "stack", 23, 28.0, True),
        ("putontable", "pick", 19, 23.2, False),
        ("stack", "pick", 12, 14.6, False),
        ("putontable", "stack", 0, 0, False),
    ]
    assert Atom("handempty") not in model.domain.by_name["pick-from-block-then-stack"].delete


def test_amlgym_plans_are_valid_in_the_true_domains(data):
    valid = 0
    for folder in sorted(path for path in (data / "traces").iterdir() if path.is_dir()):
        model = pddl_tamp.learn(folder / "signature.pddl", folder / "traces")
        true = read_domain(folder / "true-domain.pddl")
        for problem in sorted((folder / "problems").iterdir())[:6]:
            result = pddl_tamp.solve(model, problem, planner="gbfs", timeout=30)
            assert result.solved and validate_plan(Task(true, read_problem(problem, true)), result.plan), problem
            valid += 1
    assert valid == 66


def walks(task, steps, seed=0, exploring=False):
    """A random walk in a task, as one demonstration or as one-step tries that may fail."""
    rng = random.Random(seed)
    operators = ground_operators(task)
    states = [task.problem.init]
    plan = []
    for _ in range(steps):
        step = rng.choice([s for s, op in operators.items() if exploring or op.applies(states[-1])])
        plan.append(step)
        states.append(operators[step].apply(states[-1]) if operators[step].applies(states[-1]) else states[-1])
    return [Trace(task.objects, tuple(states), tuple(plan))]


def parts(operator):
    op = operator.bind([f"?{i}" for i in range(len(operator.parameters))])
    return [set(map(str, part)) for part in (op.pre, op.pre_not, op.add, op.delete)]


def learned(task, *traces, requirements=frozenset()):
    signature = replace(task.domain, requirements=requirements)
    return learn_model(signature, *traces, macros="none").domain.by_name


BUSY_ROOMS = PROBLEM.replace("crate - box", "crate sack - box").replace("(at hall)", "(at hall) (in sack hall)")


def test_failures_teach_a_negative_precondition():
    task = task_of(problem=BUSY_ROOMS)
    operators = learned(task, walks(task, 50), walks(task, 600, exploring=True))
    assert parts(operators["take"]) == parts(task.domain.by_name["take"])
    assert not operators["drop"].pre_not


def test_without_failures_negation_is_kept_only_if_the_signature_declares_it():
    task = task_of(problem=BUSY_ROOMS)
    assert not learned(task, walks(task, 200))["take"].pre_not
    assert Atom("busy") in learned(task, walks(task, 200), requirements=task.domain.requirements)["take"].pre_not


def test_hierarchies_constants_repeated_objects_and_hidden_effects():
    domain = """(define (domain d) (:types van - vehicle place) (:constants depot - place)
      (:predicates (at ?v - vehicle ?p - place) (seen ?p - place) (fuelled ?v - vehicle))
      (:action drive :parameters (?v - vehicle ?a ?b - place) :precondition (at ?v ?a)
        :effect (and (at ?v ?b) (seen ?b) (not (at ?v ?a)) (not (fuelled ?v))))
      (:action fuel :parameters (?v - van) :precondition (at ?v depot) :effect (fuelled ?v)))"""
    problem = """(define (problem p) (:domain d) (:objects v - van w - vehicle a b c - place)
      (:init (at v depot) (at w a)) (:goal (and)))"""
    task = task_of(domain, problem)
    operators = learned(task, [trace for seed in range(40) for trace in walks(task, 12, seed)])
    assert parts(operators["drive"])[2:] == parts(task.domain.by_name["drive"])[2:]
    assert [parts(operators[name])[0] for name in ("drive", "fuel")] == [{"(at ?0 ?1)"}, {"(at ?0 depot)"}]


def test_a_dense_relation_that_guides_a_move_survives_few_steps():
    domain = """(define (domain d) (:types lift floor)
      (:predicates (at ?l - lift ?f - floor) (serves ?l - lift ?f - floor) (below ?a ?b - floor))
      (:action up :parameters (?l - lift ?a ?b - floor) :precondition (and (at ?l ?a) (serves ?l ?b) (below ?a ?b))
        :effect (and (at ?l ?b) (not (at ?l ?a)))))"""
    facts = [f"(below f{a} f{b})" for b in range(4) for a in range(b)]
    facts += [f"(serves {lift} f{floor})" for lift in "lm" for floor in range(4)]
    problem = f"""(define (problem p) (:domain d) (:objects l m - lift f0 f1 f2 f3 - floor)
      (:init (at l f0) (at m f0) {" ".join(facts)}) (:goal (and)))"""
    task = task_of(domain, problem)
    assert parts(learned(task, walks(task, 2))["up"])[0] >= parts(task.domain.by_name["up"])[0]


def test_an_action_that_sweeps_is_kept_from_what_it_was_never_seen_to_sweep():
    domain = """(define (domain d) (:predicates (dust ?x) (mud ?x) (gold ?x) (clean ?x))
      (:action sweep :parameters (?x) :effect (and (clean ?x) (not (dust ?x)) (not (mud ?x)) (not (gold ?x)))))"""
    task = task_of(
        domain, "(define (problem p) (:domain d) (:objects a b) (:init (dust a) (mud b)) (:goal (and)))"
    )
    assert parts(learned(task, walks(task, 8))["sweep"])[1] == {"(gold ?0)"}


TRAYS = """(define (domain d) (:predicates (on-tray ?x) (washed ?x))
  (:action load :parameters (?x) :effect (on-tray ?x))
  (:action empty :parameters () :effect (forall (?x) (when (on-tray ?x) (and (washed ?x) (not (on-tray ?x)))))))"""


def played(task, *steps):
    plan = tuple(Step(name, tuple(args)) for name, *args in map(str.split, steps))
    states = [task.problem.init]
    for step in plan:
        states.append(successor(step, states[-1], task.objects, task.domain))
    return Trace(task.objects, tuple(states), plan)


@pytest.mark.parametrize("preconditions", ["safe", "greedy"])
@pytest.mark.parametrize("rare", [("load a", "load b"), ("load a", "load b", "empty")])
def test_what_was_done_to_one_object_goes_for_all_if_two_were_ever_like_it(rare, preconditions):
    task = task_of(TRAYS, "(define (problem p) (:domain d) (:objects a b c) (:init) (:goal (and)))")
    usual = [played(task, f"load {cup}", "empty") for cup in "abc" * 10]
    options = {"macros": "none", "preconditions": preconditions, "noise": 0}
    tries = [played(task, "empty")]
    assert learn_model(task.domain, usual, tries, **options).domain.by_name["empty"].is_strips
    model = learn_model(task.domain, [*usual, played(task, *rare)], tries, **options)
    full = played(task, "load a", "load b", "load c", "empty").states
    step = next(iter(applicable(Step("empty", ()), full[-2], task.objects, model)))
    assert successor(step, full[-2], task.objects, model.domain) == full[-1]
    assert not model.verdict.unexplained


def test_one_odd_success_gives_a_searched_forall_no_exception():
    domain = """(define (domain d) (:predicates (bars ?x ?y) (red ?x) (taken ?x))
      (:action clear :parameters (?x ?y) :effect (not (bars ?x ?y)))
      (:action take :parameters (?x) :effect (taken ?x)))"""

    def task(init):
        return task_of(domain, f"(define (problem p) (:domain d) (:objects a b) (:init {init}) (:goal (and)))")

    barred = task("(bars a b) (red a)")
    demos = [played(barred, "clear a b", "take b") for _ in range(60)] + [played(task("(bars a b)"), "take b")]
    failure = Trace(barred.objects, (barred.problem.init,) * 2, (Step("take", ("b",)),))
    model = learn_model(barred.domain, demos, [failure] * 10, macros="none", preconditions="greedy", noise=0)
    (condition,) = model.domain.by_name["take"].conditions
    assert [(atom.predicate, true) for atom, true in literals_of(condition)] == [("bars", False)]
    assert len(model.verdict.unexplained) == 1


@pytest.mark.parametrize("preconditions", ["safe", "greedy"])
def test_the_planner_cannot_choose_which_unnamed_object_gains_an_atom(preconditions):
    domain = """(define (domain d) (:predicates (off ?x))
      (:action light :parameters (?x)
        :effect (and (not (off ?x)) (forall (?y) (when (not (= ?x ?y)) (off ?y))))))"""
    task = task_of(
        domain, "(define (problem p) (:domain d) (:objects a b c) (:init (off a) (off b)) (:goal (and)))"
    )
    demos = [played(task, *(f"light {lamp}" for lamp in "abcba"))] * 3
    model = learn_model(task.domain, demos, [played(task, "light c")], macros="none", preconditions=preconditions)
    before, after = demos[0].states[:2]
    steps = applicable(demos[0].steps[0], before, task.objects, model)
    assert {successor(step, before, task.objects, model.domain) for step in steps} == {after}


def test_one_step_with_two_objects_gives_lofts_operator_no_second_parameter():
    task = task_of(TRAYS, "(define (problem p) (:domain d) (:objects a b c) (:init) (:goal (and)))")
    usual = [played(task, f"load {cup}", "empty") for cup in "abc" * 10]
    rare = played(task, "load a", "load b", "empty")
    model = learn_model(task.domain, [*usual, rare], [played(task, "empty")], macros="none", learner="loft")
    assert len(model.domain.by_name["empty"].parameters) == 1


@pytest.mark.parametrize("exploring", [False, True])
@pytest.mark.parametrize("oddity", ["effect", "precondition"])
def test_one_outlier_changes_nothing_and_is_reported(oddity, exploring, write, caplog):
    task = task_of(problem=BUSY_ROOMS)
    start = task.problem.init
    step = Step("take", ("sack", "hall"))
    if oddity == "precondition":
        start -= {Atom("at", ("hall",))}
    after = task.domain.by_name["take"].bind(step.args).apply(start)
    after ^= {Atom("in", ("crate", "lab"))} if oddity == "effect" else set()
    files = [
        write("good", traces_text(walks(task, 400))),
        write("odd", traces_text([Trace(task.objects, (start, after), (step,))])),
    ]
    options = {
        "explore": [write("tries", traces_text(walks(task, 400, exploring=True)))] * exploring,
        "macros": "none",
    }
    clean = pddl_tamp.learn(write("d.pddl", DOMAIN), files[:1], **options)
    assert not caplog.text
    assert pddl_tamp.learn(write("d.pddl", DOMAIN), files, **options).domain == clean.domain
    assert f"{files[1]}:4: (take sack hall) contradicts" in caplog.text


def test_unseen_actions_are_reported(write, caplog):
    model = pddl_tamp.learn(write("d.pddl", DOMAIN), write("t", TRACE), macros="none")
    assert list(model.domain.by_name) == ["go", "take"]
    assert "action 'drop' is never seen" in caplog.text


@pytest.mark.parametrize(
    "text", ["", TRACE[:120], TRACE.replace("held", "carried"), "(:trajectory (:state (busy)))"]
)
def test_bad_traces_leave_an_existing_model_whole(text, cli, write, tmp_path):
    write("d.pddl", DOMAIN)
    pddl_tamp.learn(tmp_path / "d.pddl", write("good", TRACE), macros="none", out=tmp_path / "model")
    before = {path.name: path.read_bytes() for path in (tmp_path / "model").iterdir()}
    done = cli(
        "learn", "--signature", "d.pddl", write("bad", text).name, "--macros", "none", "--out", "model", code=2
    )
    assert done.stderr.startswith("error: bad:") and done.stderr.count("\n") == 1
    assert {path.name: path.read_bytes() for path in (tmp_path / "model").iterdir()} == before


def test_a_predicate_that_a_goal_names_survives_pruning(trained, write, tmp_path):
    model = trained("blocks", "pairs")
    assert model.pruned == {"isblock"}
    problem = """(define (problem p) (:domain blocks) (:objects a - block)
      (:init (isblock a) (ontable a) (clear a) (handempty)) (:goal (and (holding a) {})))"""
    plain = write("plain.pddl", problem.format(""))
    naming = write("naming.pddl", problem.format("(isblock a)"))
    assert pddl_tamp.solve(model, naming, planner="astar").solved
    _, plain, naming = pddl_tamp.export(model, [plain, naming], tmp_path / "out")
    assert "isblock" not in plain.read_text() and "(isblock a)" in naming.read_text()


def test_an_edit_to_the_domain_takes_effect_in_macros_too(trained, tmp_path, caplog):
    pddl_tamp.save_model(trained("kitchen"), tmp_path)
    problem = ROOT / "problems/kitchen/p01.pddl"
    domain = tmp_path / "domain.pddl"
    assert pddl_tamp.solve(tmp_path, problem, planner="gbfs").solved
    domain.write_text(
        domain.read_text().replace(
            "(and (on-board ?ingredient))", "(and (on-board ?ingredient) (cooked ?ingredient))", 1
        )
    )
    assert pddl_tamp.solve(tmp_path, problem, planner="gbfs").status == "unsolvable"
    assert "is rebuilt from them" in caplog.text


def test_stored_files_of_format_1_still_open():
    stored = ROOT / "tests/data/format-1"
    model = pddl_tamp.load_model(stored / "model")
    assert model.expand([Step("pick-plain-then-place-covers", ("b", "t"))]) == (
        Step("pick", ("b",)),
        Step("place", ("t",)),
    )
    assert model.pruned == {"isblock", "istarget"} and model.pairs[0].kept
    assert pddl_tamp.replay(stored / "cover.json") and pddl_tamp.replay(stored / "blocks.json")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda record: record.update(format=99), "has format 99"),
        (lambda record: record.pop("operators"), "'operators' is missing"),
        (lambda record: record["operators"]["place-covers"].update(indices=[7]), "index vector"),
    ],
)
def test_a_damaged_model_gets_a_clear_error(change, message, tmp_path):
    shutil.copytree(ROOT / "tests/data/format-1/model", tmp_path / "m")
    record = json.loads((tmp_path / "m/model.json").read_text())
    change(record)
    (tmp_path / "m/model.json").write_text(json.dumps(record))
    with pytest.raises(InputError, match=f"model.json.*{message}"):
        pddl_tamp.load_model(tmp_path / "m")


def test_a_strips_export_suits_the_plainest_planner_and_expands(trained, tmp_path):
    pytest.importorskip("pyperplan")
    model = trained("blocks", "pairs").counting_steps()
    problem = ROOT / "problems/blocks/p01.pddl"
    domain, exported = pddl_tamp.export(model, [problem], tmp_path, strips=True)
    result = pddl_tamp.solve(
        domain, exported, planner=f"cmd:{sys.executable} -m pyperplan -H hff -s gbf {{domain}} {{problem}}"
    )
    assert result.solved and up_accepts(domain, exported, plan_text(result.plan))
    assert pddl_tamp.validate(model, problem, pddl_tamp.expand(model, result.plan))
