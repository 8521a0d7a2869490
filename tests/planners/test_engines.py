"""Outside planners on tasks that they misread as written: right plans, right costs, and proofs only."""

import json
import random
import signal
import subprocess
import sys
import time
from itertools import islice

import pytest

import pddl_tamp
from pddl_tamp import Limits, Status, get_planner
from pddl_tamp.logic.features import ADL
from pddl_tamp.pddl.reader import read_task
from pddl_tamp.pddl.rewrites.renaming import Renaming
from pddl_tamp.pddl.validation import validate_plan
from pddl_tamp.pddl.writer import task_texts
from pddl_tamp.planners.external.dialects import dialect_of, in_dialect, original_plan, reduced
from pddl_tamp.planners.external.proofs import search_exhaustively
from tests.planners.test_planners import need
from tests.support.rich_tasks import Interpreter, rich_texts
from tests.support.samples import pigeons, task_of


@pytest.fixture
def files(write):
    def written(body, init, goal, rest="", objects="a b c - thing"):
        domain = f"(define (domain d) (:requirements :adl :fluents) (:types thing) {body})"
        problem = f"(define (problem p) (:domain d) (:objects {objects}) (:init {init}) (:goal {goal}) {rest})"
        return write("d.pddl", domain), write("p.pddl", problem)

    return written


def solved(paths, planner=None):
    if planner:
        need(planner.partition(":")[0])
    result = pddl_tamp.solve(*paths, planner=planner, timeout=60)
    assert result.solved and result.validated, result.message
    return result


def small_tasks(**kinds):
    for seed in range(1000):
        texts = rich_texts(seed, **kinds)
        if (best := Interpreter(*texts).shortest(25)) not in ("unknown", ()):
            yield texts, best


@pytest.mark.parametrize("engine", ["fast-downward", "enhsp", "lpg"])
@pytest.mark.parametrize("kind", ["derived", "numeric"])
def test_rewritten_text_has_the_same_shortest_plans(engine, kind, write):
    for texts, best in islice(small_tasks(**{kind: True}), 15):
        task = read_task(write("d", texts[0]), write("p", texts[1]))
        dialect = dialect_of(engine, ())
        reduction = reduced(task, dialect.features)
        renaming = Renaming(in_dialect(reduction, dialect))
        domain, problem = task_texts(renaming.task)
        found = search_exhaustively(read_task(write("d", domain), write("p", problem)), Limits())
        assert found.status == (Status.UNSOLVABLE if best is None else Status.SOLVED), texts
        if best:
            plan = original_plan(renaming.original(found.plan), task, reduction)
            assert Interpreter(*texts).judge(plan) == len(best)


@pytest.mark.parametrize(("engine", "kind"), [("fast-downward-opt", "derived"), ("enhsp", "numeric")])
def test_engines_agree_with_an_independent_search(engine, kind, write):
    for texts, best in islice((pair for pair in small_tasks(**{kind: True}) if pair[1]), 2):
        result = solved((write("d", texts[0]), write("p", texts[1])), engine)
        assert Interpreter(*texts).judge(result.plan) == len(best if "opt" in engine else result.plan)


def roads(charge="(increase (total-cost) (toll ?x ?y))", condition=""):
    return f"""(:predicates (at ?x) (road ?x ?y)) (:functions (total-cost) (used) (rate) (toll ?x ?y))
      (:action go :parameters (?x ?y - thing) :precondition (and (at ?x) (road ?x ?y) {condition})
       :effect (and (not (at ?x)) (at ?y) {charge}))"""


def tolls(ab, bc, ac, ca=1):
    pairs = {"a b": ab, "b c": bc, "a c": ac, "c a": ca}
    return "(at a) " + " ".join(f"(road {pair}) (= (toll {pair}) {toll})" for pair, toll in pairs.items())


CHEAPEST = "(:metric minimize (total-cost))"


@pytest.mark.parametrize("engine", ["fast-downward-opt", "symk-opt", "enhsp-opt"])
@pytest.mark.parametrize(
    ("prices", "cost"),
    [((0.6, 0.6, 1.4), 1.2), ((1e-9, 1e-9, 3e-9, 1e12), 2e-9), ((3e10, 3e10, 7e10, 1e10), 6e10)],
)
def test_optimal_plans_are_optimal_at_any_scale(engine, prices, cost, files):
    result = solved(files(roads(), tolls(*prices), "(at c)", CHEAPEST), engine)
    assert (result.cost, result.message) == (cost, "")


def test_the_rounding_of_costs_is_reported(files):
    result = solved(files(roads(), tolls(2**0.5, 3**0.5, 10**0.5), "(at c)", CHEAPEST), "fast-downward-opt")
    assert result.cost == pytest.approx(2**0.5 + 3**0.5, rel=1e-15)
    assert 0 < float(result.message.partition("cheaper by")[2]) < 2e-5


@pytest.mark.parametrize(
    ("charge", "condition", "metric", "cost"),
    [
        ("(increase (total-cost) (* (rate) (toll ?x ?y) 2))", "", CHEAPEST, 7),
        ("(increase (used) (toll ?x ?y))", "", "(:metric minimize (+ (used) (* 10 (total-time))))", 13),
        ("(decrease (used) (toll ?x ?y))", "", "(:metric maximize (used))", -2),
        ("", "(< (toll ?x ?y) (+ (rate) 1 1))", "", 2),
    ],
)
def test_static_numbers_reach_a_classical_planner(charge, condition, metric, cost, files):
    init = tolls(1, 1, 3) + " (= (rate) 0.5) (= (used) 0) (= (total-cost) 5)"
    assert solved(files(roads(charge, condition), init, "(at c)", metric), "fast-downward-opt").cost == cost


def test_a_step_without_a_cost_cannot_be_taken(files):
    paths = files(roads(), tolls(2, 2, 1).replace("(= (toll a c) 1)", ""), "(at c)", CHEAPEST)
    assert [solved(paths, engine).cost for engine in ("fast-downward-opt", "enhsp", "lpg")] == [4, 4, 4]


@pytest.mark.parametrize("engine", ["enhsp", "lpg"])
def test_awkward_arithmetic_and_names(engine, files):
    body = """(:predicates (over ?x)) (:functions (all) (unused))
      (:action assign :parameters (?start - thing) :effect (and (over ?start) (increase (all) (+ 1 2 (- 1)))))"""
    paths = files(body, "(= (all) 0) (= (unused) 1)", "(and (over end) (<= (- (all)) -5))", objects="end - thing")
    assert len(solved(paths, engine).plan) >= 3


@pytest.mark.parametrize("seed", [123, 137])
def test_enhsp_solves_tasks_where_a_number_feeds_itself(seed, write):
    domain, problem = rich_texts(seed, numeric=True)
    solved((write("d", domain), write("p", problem)), "enhsp")


def test_lpg_adds_up_two_changes_of_one_number(files):
    body = "(:functions (x)) (:action more :parameters () :effect (and (increase (x) 4) (decrease (x) 1)))"
    assert len(solved(files(body, "(= (x) 0)", "(= (x) 3)"), "lpg").plan) == 1


def test_enhsp_gives_unsolvable_only_with_a_proof(files):
    need("enhsp")
    body = "(:functions (x)) (:action more :parameters () :precondition (< (x) {}) :effect (increase (x) 0.5))"
    assert pddl_tamp.solve(*files(body.format(3), "(= (x) 0)", "(> (x) 4)")).status == Status.UNSOLVABLE
    tiny = body.format(1).replace("0.5", "0.0000001")
    result = pddl_tamp.solve(*files(tiny, "(= (x) 0)", "(< (x) -1)"), planner="enhsp", timeout=60)
    assert result.status == Status.FAILED and "rounds numbers" in result.message


@pytest.mark.parametrize("engine", ["symk", "fast-downward-opt", "fast-downward:astar(cg())"])
def test_a_proof_is_reported(engine):
    need(engine.partition(":")[0])
    with get_planner(engine) as planner:
        assert planner.solve(pigeons(2), Limits()).status == Status.UNSOLVABLE


@pytest.mark.parametrize(
    ("duration", "init", "lasts"),
    [
        ("(= ?duration (/ 10 3))", "(open)", 10 / 3),
        ("(= ?duration 0.00001)", "(open)", 1e-5),
        ("(and (>= ?duration 2) (<= ?duration 4))", "(at 5 (open)) (at 9 (not (open)))", 2),
        ("(= ?duration (span ?x))", "(open) (= (span a) 7)", 7),
    ],
)
def test_durations_are_the_domains_own(duration, init, lasts, files):
    need("lpg")
    body = f"""(:predicates (open) (done)) (:functions (span ?x)) (:durative-action work :parameters (?x - thing)
      :duration {duration} :condition (over all (open)) :effect (at end (done)))"""
    assert solved(files(body, init, "(done)")).schedule[0][1] == lasts


def test_constraints_hold_in_a_classical_planners_plans(files):
    rng = random.Random(0)
    kinds = {"always": 1, "sometime": 1, "at end": 1, "at-most-once": 1, "sometime-before": 2, "sometime-after": 2}
    walks = [(), ("c",), ("b", "c"), ("c", "a", "c"), ("c", "a", "b", "c"), ("b", "c", "a", "c")]
    plans = [[pddl_tamp.Step("go", pair) for pair in zip(("a", *walk), walk)] for walk in walks]
    for kind in [*kinds] * 5:
        operands = [rng.choice(["(at {})", "(not (at {}))"]).format(rng.choice("abc")) for _ in range(kinds[kind])]
        task = read_task(
            *files(roads(""), tolls(1, 1, 1), "(at c)", f"(:constraints ({kind} {' '.join(operands)}))")
        )
        compiled = reduced(task, ADL)
        observe = pddl_tamp.Step("observe")
        for plan in plans:
            observed = [observe, *(x for step in plan for x in (step, observe))]
            assert validate_plan(compiled, observed).valid == validate_plan(task, plan).valid
    everywhere = "(:constraints (forall (?x - thing) (sometime (at ?x))))"
    result = solved(files(roads(""), tolls(1, 1, 1), "(at c)", everywhere))
    assert (result.planner, result.plan) == ("fast-downward", tuple(plans[2]))
    timed = pddl_tamp.solve(*files(roads(""), tolls(1, 1, 1), "(at c)", "(:constraints (within 3 (at b)))"))
    assert timed.status == Status.UNSUPPORTED and "within" in timed.message


def test_the_optimal_planner_takes_strips_that_translates_to_conditional_effects(files):
    body = roads("") + " (:action wipe :parameters (?x - thing) :effect (and (not (at ?x)) (road ?x ?x)))"
    assert len(solved(files(body, tolls(1, 1, 1), "(and (at c) (road b b))"), "fast-downward-opt").plan) == 2


def test_an_optimal_portfolio_runs_under_a_short_limit():
    with get_planner("fast-downward:seq-opt-fdss-1") as planner:
        assert len(planner.solve(task_of(), Limits(8)).plan) == 4


def test_a_plan_with_times_out_of_order_comes_back_as_a_sequence(files):
    planner = """cmd:sh -c 'printf "1: (go b c)\\n0: (go a b)\\n" > "$0"' {plan}"""
    result = pddl_tamp.solve(*files(roads(""), tolls(1, 1, 1), "(at c)"), planner=planner)
    assert (list(map(str, result.plan)), result.schedule) == (["(go a b)", "(go b c)"], ())


ANYTIME = """cmd:sh -c 'printf "(go a c)\\n; cost = 1\\n" > "$0.1"; touch "$1"; sleep 99' {plan} """


def test_a_skeleton_is_an_anytime_searchs_first_plan(files, tmp_path):
    task = read_task(*files(roads(""), tolls(1, 1, 1), "(at c)"))
    start = time.monotonic()
    assert get_planner(ANYTIME + str(tmp_path / "found")).skeletons(task).next(Limits(60)).solved
    assert time.monotonic() - start < 50  # it was stopped by its plan, not by the limit


def test_a_skeleton_has_the_counts_that_are_logged_after_its_plan(files, write, monkeypatch):
    monkeypatch.setattr("pddl_tamp.planners.executable._STATISTICS_S", 30)
    script = write("slow.sh", 'echo "(go a c)" > "$1"; sleep 0.3; echo "Expanded 7 state(s)."')
    task = read_task(*files(roads(""), tolls(1, 1, 1), "(at c)"))
    found = get_planner(f"cmd:sh {script} {{plan}}").skeletons(task).next(Limits(60))
    assert found.solved and found.expanded == 7


def test_ctrl_c_keeps_the_best_plan_so_far(files, tmp_path):
    paths = files(roads(""), tolls(1, 1, 1), "(at c)")
    found = tmp_path / "found"
    plan = tmp_path / "plan"
    command = [sys.executable, "-m", "pddl_tamp", "solve", *paths, "--json", "--plan-file", plan]
    with subprocess.Popen([*command, "--planner", ANYTIME + str(found)], stdout=subprocess.PIPE) as process:
        while not found.exists() and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        record = json.loads(process.communicate()[0])
    assert (process.returncode, record["plan"], record["validated"]) == (130, ["(go a c)"], True)
    assert plan.read_text().startswith("(go a c)")


def test_rejected_prefixes_are_avoided_with_derived_predicates(files):
    body = roads("", "(not (there ?y))").replace("(road ?x ?y))", "(road ?x ?y) (there ?x))", 1)
    task = read_task(*files(body + " (:derived (there ?x) (at ?x))", tolls(1, 1, 1), "(there c)"))
    skeletons = get_planner("fast-downward-opt").skeletons(task)
    skeletons.reject(skeletons.next(Limits()).plan)
    assert list(map(str, skeletons.next(Limits()).plan)) == ["(go a b)", "(go b c)"]
