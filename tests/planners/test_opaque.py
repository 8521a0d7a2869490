"""Tasks whose meaning we leave to other planners: passed on as written, and never answered wrongly by us."""

import json
import shlex

import pytest

import pddl_tamp
from pddl_tamp import InputError, Status
from tests.planners.test_planners import need

KETTLE = """(:action switch :parameters () :precondition (not (a)) :effect (a))
 (:process warm :parameters () :precondition (a) :effect (increase (x) (* #t 10)))
 (:event boil :parameters () :precondition (and (not (g)) (>= (x) 70)) :effect (g))"""
GO = "(:action go :parameters () :effect (g))"


def timed(condition="(and)", effect="", duration="(= ?duration 2)", more=""):
    parts = f":duration {duration} :condition {condition} :effect (and (at end (g)) {effect})"
    return f"(:durative-action go :parameters () {more} {parts})"


def task(body=GO, init="", goal="(g)", rest=""):
    declarations = "(:types t) (:predicates (a) (g) (seen ?t - t)) (:functions (x))"
    return (
        f"(define (domain d) (:requirements :adl :fluents) {declarations}\n {body})",
        f"(define (problem p) (:domain d) (:objects b c - t) (:init (= (x) 0) {init})\n (:goal {goal}) {rest})",
    )


ROVER = """(:functions (loc) (next ?t - t) - t)
 (:action go :parameters () :precondition (exists (?t - t) (= (loc) ?t))
  :effect (and (g) (seen (loc)) (assign (loc) (next (loc))) (assign (next (loc)) undefined)))"""
TASKS = [
    ("processes and events", task(GO + KETTLE)),
    ("continuous effects", task(timed(effect="(increase (x) (* #t 2)) (decrease (x) #t)"))),
    ("control parameters", task(timed(effect="(at end (increase (x) ?u))", more=":control (?u - number)"))),
    ("preferences", task(goal="(and (g) (preference p (a)))", rest="(:metric minimize (is-violated p))")),
    ("preferences", task(goal="(and (g) (forall (?t - t) (preference (seen ?t))))")),
    ("preferences", task("(:action go :parameters () :precondition (preference p (a)) :effect (g))")),
    ("preferences", task(timed("(preference p (over all (a)))"))),
    ("preferences", task(rest="(:constraints (forall (?t - t) (preference p (sometime (seen ?t)))))")),
    ("nested constraints", task(rest="(:constraints (always (sometime (g))))")),
    ("nested constraints", task(rest="(:constraints (or (sometime (a)) (at end (g))))")),
    ("object fluents", task(ROVER, "(= (loc) b) (= (next b) c)", "(and (g) (= (loc) c))")),
    ("powers", task(goal="(and (g) (< (^ (x) 2) (cos (x))))")),
    ("roots", task(timed(duration="(= ?duration (sqrt 4))"))),
]


@pytest.fixture
def files(write):
    return lambda texts: (write("d.pddl", texts[0]), write("p.pddl", texts[1]))


def program(plan, before=":"):
    """A planner that writes this plan. `before` is a shell command, with the domain as $1 and problem as $2."""
    script = f"{before}; printf {shlex.quote(plan)} > $0"
    return f"cmd:sh -c {shlex.quote(script)} {{plan}} {{domain}} {{problem}}"


@pytest.mark.parametrize(("feature", "texts"), TASKS)
def test_a_program_gets_the_task_as_written_and_its_plan_is_not_validated(feature, texts, files, tmp_path):
    paths = files(texts)
    result = pddl_tamp.solve(*paths, planner=program("0: (go) [2]\\n", f"cat $1 $2 > {tmp_path}/given"))
    assert (result.status, result.validated, result.cost) == (Status.SOLVED, False, None)
    assert [step.name for step in result.plan] == ["go"]
    assert f"not validated: the validator does not support {feature}" in result.message
    assert (tmp_path / "given").read_text() == "".join(texts)
    rich = pddl_tamp.read_task(*paths).rich
    assert (rich.domain, rich.problem) == texts


@pytest.mark.parametrize(("feature", "texts"), TASKS)
def test_our_own_tools_refuse_in_one_line(feature, texts, files, write, tmp_path):
    paths = files(texts)
    result = pddl_tamp.solve(*paths, planner="gbfs")
    assert result.status == Status.UNSUPPORTED and feature in result.message and "\n" not in result.message
    verdict = pddl_tamp.validate(*paths, write("plan", "0: (go) [2]"))
    assert verdict.valid is None and feature in verdict.message and "\n" not in verdict.message
    with pytest.raises(InputError, match=rf"[dp]\.pddl:\d+:\d+: .*{feature}.* are not supported here"):
        pddl_tamp.export(paths[0], [paths[1]], tmp_path / "out")


@pytest.mark.parametrize("planner", [None, "enhsp"])
def test_enhsp_runs_processes_and_says_how_long_to_wait(planner, files):
    need("enhsp")
    result = pddl_tamp.solve(*files(task(KETTLE)), planner=planner, timeout=60)
    assert (result.status, result.planner, result.validated) == (Status.SOLVED, "enhsp", False)
    assert (list(map(str, result.plan)), result.schedule) == (["(switch)"], ((0, None),))
    assert "wait until time 7" in result.message


def test_no_plan_is_not_a_proof_where_we_cannot_search(files):
    need("enhsp")
    result = pddl_tamp.solve(*files(task(KETTLE, goal="(seen b)")), planner="enhsp", timeout=60)
    assert result.status == Status.FAILED


def test_waiting_is_not_a_step(files):
    plan = "0: (switch)\\n0: -----waiting---- [7.0]\\n7.0: @PlanEND\\n"
    assert len(pddl_tamp.solve(*files(task(KETTLE)), planner=program(plan)).plan) == 1


def test_preferences_do_not_excuse_a_plan_that_misses_the_goal(files):
    result = pddl_tamp.solve(*files(task(goal="(and (a) (preference p (g)))")), planner=program("(go)"))
    assert result.status == Status.FAILED and "the goal (a) does not hold" in result.message


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (task(KETTLE.replace("(increase (x)", "(increase (y)")), "d.pddl:3:.*unknown function 'y'"),
        (task(goal="(preference p (sen b))"), "p.pddl:2:.*did you mean 'seen'"),
        (task(goal="(> (abs (y)) 1)"), "p.pddl:2:.*unknown function 'y'"),
    ],
)
def test_mistakes_within_them_are_still_found(texts, message, files):
    with pytest.raises(InputError, match=message):
        pddl_tamp.read_task(*files(texts))


def test_the_problem_is_passed_on_with_the_name_of_its_domain(files):
    domain, problem = task(KETTLE)
    assert (
        pddl_tamp.read_task(*files((domain, problem.replace("(:domain d)", "(:domain e)")))).rich.problem
        == problem
    )


def test_a_model_takes_a_problem_with_preferences(files):
    model = pddl_tamp.Model.of(pddl_tamp.read_task(*files(task())).domain)
    _, problem = files(task(goal="(and (g) (preference p (a)))"))
    result = pddl_tamp.solve(model, problem, planner=program("(go)", "grep -q :preferences $1 || exit"))
    assert result.solved and not result.validated


def test_compare_records_them_as_solved_but_not_validated(cli, write, tmp_path):
    domain, problem = task(GO + KETTLE)
    write("kettle/domain.pddl", domain)
    write("kettle/p1.pddl", problem)
    cli("compare", "kettle", "--planner", program("(go)"), "--planner", "astar", "--out", "out")
    rows = [json.loads(line) for line in (tmp_path / "out/results.jsonl").read_text().splitlines()]
    assert sorted((row["status"], row["validated"]) for row in rows) == [("solved", False), ("unsupported", False)]
    assert all("processes and events" in row["message"] for row in rows)
