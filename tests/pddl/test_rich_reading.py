"""Reading PDDL beyond STRIPS: its messages, what is refused by name, and damaged files."""

import random
import re
import subprocess
import sys
from pathlib import Path

import pytest

from pddl_tamp import InputError
from pddl_tamp.pddl.plans import parse_plan
from pddl_tamp.pddl.reader import parse_domain
from pddl_tamp.pddl.syntax import Source
from pddl_tamp.pddl.validation import validate_plan
from pddl_tamp.pddl.writer import task_texts
from tests.support.rich_tasks import rich_texts
from tests.support.samples import task_of

DOMAIN = """(define (domain works) (:requirements :adl :fluents :durative-actions :constraints)
 (:types pot kiln) (:constants main - kiln)
 (:predicates (hot ?k - kiln) (in ?p - pot ?k - kiln) (fired ?p - pot) (busy ?k - kiln) (shiny ?p - pot))
 (:functions (fuel) (need ?p - pot) - number (total-cost))
 (:constraints (always (>= (fuel) 0)))
 (:derived (busy ?k - kiln) (exists (?p - pot) (in ?p ?k)))
 (:action load :parameters (?p - pot ?k - kiln)
  :precondition (and (not (busy ?k)) (imply (fired ?p) (= ?k main)) (> fuel (need ?p)))
  :effect (and (in ?p ?k) (increase (total-cost) 2) (decrease (fuel) (/ (need ?p) 2))))
 (:durative-action fire :parameters (?k - kiln)
  :duration (and (>= ?duration 1) (at end (<= ?duration (fuel))))
  :condition (and (at start (busy ?k)) (over all (hot ?k)) (forall (?p - pot) (at end (>= (need ?p) 0))))
  :effect (and (at end (decrease (fuel) (* ?duration 0.5)))
   (forall (?p - pot) (when (and (at start (in ?p ?k)) (over all (in ?p ?k))) (at end (fired ?p)))))))
"""
PROBLEM = """(define (problem one) (:domain works) (:objects a b - pot)
 (:init (= (fuel) 1e2) (= (need a) 3) (= (need b) .5)
  (at 1 (hot main)) (at 30 (not (hot main))))
 (:goal (or (fired a) (forall (?p - pot) (shiny ?p))))
 (:constraints (and (sometime-before (fired a) (in a main)) (within 20 (fired a))))
 (:metric minimize (+ (total-time) (total-cost))))
"""
PLAN = "0.5: (load a main)\n2: (fire main) [4]\n"


def test_everything_at_once():
    task = task_of(DOMAIN, PROBLEM)
    plan = parse_plan(Source(PLAN))
    assert len(task.rich.features) == 9
    assert task_of(task.rich.domain, task.rich.problem) == task == task_of(DOMAIN.upper(), PROBLEM.upper())
    assert "(= (fuel) 100)" in task.rich.problem
    assert validate_plan(task, plan.steps, plan.schedule).cost == 8


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("(> fuel", "(> feul", "d.pddl:8:.*'feul'; did you mean 'fuel'"),
        ("(/ (need ?p) 2)", "(/ (need) 2)", "d.pddl:9:.*takes 1 argument"),
        ("(/ (need ?p) 2)", "(/ 2)", "d.pddl:9:.*takes two operands"),
        ("(/ (need ?p) 2)", "?duration", r"d.pddl:9:.*not '\?duration'"),
        ("(over all (hot ?k))", "(over all (hott ?k))", "d.pddl:12:.*unknown predicate 'hott'"),
        ("(over all (hot ?k))", "(hot ?k)", r"d.pddl:12:.*expected \(at start"),
        ("(at end (fired ?p))", "(at end (fired ?q))", r"d.pddl:14:.*unknown variable '\?q'"),
        ("(at end (fired ?p))", "(at start (fired ?p))", "d.pddl:13:.*later condition"),
        ("(>= ?duration 1)", "(>= 2 1)", "d.pddl:11:.*expected a duration"),
        ("(exists (?p - pot) (in ?p ?k))", "(not (busy main))", "d.pddl:6:.*its own negation"),
        ("(and (in ?p ?k) (inc", "(and (busy ?k) (inc", "d.pddl:9:.*'busy' is a derived predicate"),
        ("action fire", "action load", "d.pddl:10:.*defined twice"),
        ("(always (>=", "(alwys (>=", "d.pddl:5:.*did you mean 'always'"),
        ("(= (need a) 3)", "(= (need a) 3) (= (need a) 4)", "p.pddl:2:.*two values"),
        ("(= (need a) 3)", "(= (need a) nan)", "p.pddl:2:.*finite number"),
        ("(= (need a) 3)", "(busy main)", "p.pddl:2:.*derived predicate"),
        ("(= (need a) 3)", "(fired a) (not (fired a))", "p.pddl:2:.*both true and false"),
        ("(at 1 (hot main))", "(at 1 (hot ghost))", "p.pddl:3:.*unknown object 'ghost'"),
        ("(within 20 ", "(within ", "p.pddl:5:.*takes 1 number"),
        ("(+ (total-time)", "(+ (totl-time)", "p.pddl:6:.*did you mean 'total-time'"),
        ("minimize", "minimise", "p.pddl:6:.*expected one"),
        # What we do not accept
        ("(and (in ?p ?k) (inc", "(oneof (in ?p ?k) (inc", "d.pddl:9:.*'oneof'.*not supported"),
        (
            "(and (in ?p ?k) (inc",
            "(probabilistic 0.5 (in ?p ?k) 0.5 (inc",
            "d.pddl:9:.*probabilistic.*not supported",
        ),
        ("(= (need a) 3)", "(oneof (fired a) (fired b))", "p.pddl:2:.*'oneof'.*not supported"),
    ],
)
def test_errors_name_the_file_line_and_cause(old, new, message):
    assert old in DOMAIN + PROBLEM
    with pytest.raises(InputError, match=message):
        task_of(DOMAIN.replace(old, new), PROBLEM.replace(old, new))


def test_a_command_that_takes_less_names_the_construct_and_its_line():
    with pytest.raises(InputError, match=r"d:10:2: conditional effects are not supported here, and action 'fire'"):
        parse_domain(Source(DOMAIN, "d"))


def test_the_habits_of_pddlstream():
    domain = """(define (domain d) (:requirements :strips :equality) (:constants @sink)
     (:predicates (Pose ?b ?p) (AtPose ?b ?p) (Supported ?b ?p ?r) (Cleaned ?b)) (:functions (Distance ?a ?b))
     (:derived (On ?b ?r) (exists (?p) (and (Supported ?b ?p ?r) (AtPose ?b ?p))))
     (:action clean :parameters (?b) :precondition (On ?b @sink) :effect (Cleaned ?b)))"""
    problem = "(define (problem p) (:objects b p) (:init (AtPose b p) (Supported b p @sink)) (:goal (Cleaned b)))"
    assert validate_plan(task_of(domain, problem), parse_plan(Source("(clean b)")).steps)


def test_a_quantifier_too_large_to_check_is_not_called_valid(monkeypatch):
    monkeypatch.setattr("pddl_tamp.logic.situation.MAX_BINDINGS", 1000)
    domain = "(define (domain d) (:predicates (p ?a)))"
    goal = "(forall (?a ?b ?c ?d ?e ?f ?g ?h) (p ?a))"
    problem = f"(define (problem p) (:objects a b c) (:init (p a) (p b) (p c)) (:goal {goal}))"
    assert validate_plan(task_of(domain, problem), ()).valid is None


WORDS = (
    "( ) () - ? = < + * / not and or imply forall exists when increase assign scale-down at start end over all "
    "?duration #t total-time total-cost (either) (and) (or) 0 -3 1e308 1e-320 1e999 "
    ":goal :derived always preference"
)


def fuzz(seed, rounds):
    """Mutated files are read, written, read again and validated; or refused with a position."""
    rng = random.Random(seed)
    outcomes = set()
    for _ in range(rounds):
        texts = [DOMAIN, PROBLEM, PLAN]
        if rng.random() < 0.3:
            texts = [*rich_texts(rng.randrange(50), derived=True, numeric=True, costs=True), "(op0 a)\n(op1 a k)"]
        which = rng.randrange(3)
        tokens = re.findall(r"[()\n]|[^\s()]+", texts[which])
        lists = re.findall(r"\((?:[^()]|\([^()]*\))*\)", texts[which])
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(tokens))
            if tokens[at] == "(" and rng.random() < 0.8:  # a whole list, so that the parentheses still match
                depths = (tokens[at:end].count("(") - tokens[at:end].count(")") for end in range(at + 1, at + 80))
                length = next((n for n, depth in enumerate(depths, 1) if not depth), 1)
                tokens[at : at + length] = rng.choices([*lists, *WORDS.split()], k=rng.randint(0, 2))
            else:
                tokens[at : at + rng.randint(0, 1)] = rng.choices(tokens + WORDS.split(), k=rng.randint(0, 1))
        texts[which] = " ".join(tokens)
        try:
            task = task_of(*texts[:2])
            plan = parse_plan(Source(texts[2]))
        except InputError as error:
            assert re.match(r"\S+:\d+(:\d+)?: ", str(error)), texts[which]
            outcomes.add("refused")
            continue
        verdict = validate_plan(task, plan.steps, plan.schedule)
        again = validate_plan(task_of(*task_texts(task)), plan.steps, plan.schedule)
        assert (verdict.valid, verdict.cost) == (again.valid, again.cost), texts[which]
        outcomes.add(verdict.valid)
    return outcomes


def test_mutated_files_under_a_cap_on_memory_and_time():
    code = (
        "import resource; resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30));"
        "from tests.pddl.test_rich_reading import fuzz; assert fuzz(0, 3000) == {'refused', True, False, None}"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=Path(__file__).parents[2], capture_output=True, timeout=300
    )
    assert done.returncode == 0, done.stderr.decode()[-3000:]
