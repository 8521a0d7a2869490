"""What the competitions' files and their plans do: no time, rounded time, two types, and undeclared names."""

import pytest

import pddl_tamp
from pddl_tamp import InputError
from pddl_tamp.pddl.plans import parse_plan
from pddl_tamp.pddl.syntax import Source
from pddl_tamp.pddl.validation import validate_plan
from pddl_tamp.pddl.writer import task_texts
from tests.support.samples import task_of

RADIO = """(define (domain d) (:predicates (open) (keyed) (tuned) (sent)) (:functions (load))
 (:durative-action tune :parameters () :duration (= ?duration 0)
  :condition (and (at start (< (load) 1)) (at end (keyed)) (at end (= (load) 1)) (over all (sent)))
  :effect (and (at start (keyed)) (at start (increase (load) 1))
               (at end (not (keyed))) (at end (decrease (load) 1)) (at end (tuned))))
 (:durative-action use :parameters () :duration (= ?duration 0) :condition (at end (tuned))
  :effect (at end (sent)))
 (:durative-action shut :parameters () :duration (= ?duration 0) :condition (and) :effect (at end (not (open))))
 (:durative-action send :parameters () :duration DURATION :condition (at end (open)) :effect (at end (sent))))"""


def verdict(plan, duration="(= ?duration 1)", shuts=99, tolerance=None):
    init = f"(open) (= (load) 0) (at {shuts} (not (open)))"
    problem = f"(define (problem p) (:domain d) (:init {init}) (:goal (and (sent) (not (keyed)) (= (load) 0))))"
    read = parse_plan(Source(plan))
    return validate_plan(
        task_of(RADIO.replace("DURATION", duration), problem), read.steps, read.schedule, tolerance
    )


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ("0: (tune) [0]\n0.1: (use) [0]", ""),
        ("0: (tune)\n0.1: (use) [0.0001]", ""),
        ("0: (tune) [0]\n0: (send) [1]", ""),
        ("0: (tune) [0]\n0: (use) [0]", "(tuned) does not hold"),
        ("0: (tune) [0]\n0: (tune) [0]", "interferes"),
        ("0: (send) [1]\n1: (shut) [0]", "interferes over (open)"),
        ("0: (tune) [1]", "its duration is 1, but must be 0"),
    ],
)
def test_an_action_that_takes_no_time_starts_and_then_ends(plan, message):
    result = verdict(plan)
    assert result.valid is (not message) and message in result.message


@pytest.mark.parametrize("bound", ["(= ?duration 1)", "(>= ?duration 1)", "(at end (>= ?duration 1))"])
def test_a_rounded_duration_does_not_beat_a_deadline(bound):
    assert verdict("0: (send) [0.99]", bound)
    assert "(open) does not hold" in verdict("0: (send) [0.99]", bound, shuts=0.995).message


@pytest.mark.parametrize("bound", ["(= ?duration 1)", "(<= ?duration 1)"])
def test_nor_does_it_miss_one(bound):
    assert verdict("0: (send) [1.01]", bound, shuts=1.005)


def test_the_tolerance_is_the_users_to_set(cli, write):
    assert not verdict("0: (send) [0.9]") and verdict("0: (send) [0.9]", tolerance=0.1)
    assert not verdict("0: (send) [0.999]", tolerance=0)
    write("d", RADIO.replace("DURATION", "(= ?duration 1)"))
    write("p", "(define (problem p) (:domain d) (:init (open)) (:goal (sent)))")
    write("plan", "0: (send) [0.9]")
    cli("validate", "d", "p", "plan", "--tolerance", "0.1")
    assert "from 0 up" in cli("validate", "d", "p", "plan", "--tolerance", "nan", code=2).stderr


SHOP = """(define (domain d) (:types small big - kiln pot) (:constants {constants})
 (:predicates (hot ?x - small) (warm ?x - big) (on ?a ?b)) (:functions (charge))
 (:action heat :parameters (?x - small) :effect (hot ?x))
 (:action warm :parameters (?x - big) :effect (warm ?x)))"""


def shop(constants="", objects="oven - small oven - big", init=""):
    goal = "(:goal (and (hot oven) (warm oven)))"
    return SHOP.format(constants=constants), f"(define (problem p) (:objects {objects})\n(:init {init}) {goal})"


@pytest.mark.parametrize(
    ("constants", "objects"),
    [
        ("", "oven - small oven - big"),
        ("", "oven - kiln oven - big oven - small oven"),
        ("oven - small oven - big", ""),
        ("oven - small", "oven - big"),
    ],
)
def test_an_object_declared_with_two_types_has_both(constants, objects, write):
    texts = shop(constants, f"vase - pot {objects}")
    task = task_of(*texts)
    assert [task.objects_of(name) for name in ("small", "big", "kiln", "pot")] == [["oven"]] * 3 + [["vase"]]
    assert task_of(*task_texts(task)).objects == task.objects
    result = pddl_tamp.solve(write("d", texts[0]), write("p", texts[1]), planner="gbfs")
    assert result.validated and len(result.plan) == 2


@pytest.mark.parametrize("entry", ["(= (spare) 0)", "(= spare 0)", "(= (length oven x) 2)", "(not (rusty oven))"])
def test_what_the_domain_does_not_declare_is_ignored_with_a_warning(entry, caplog):
    assert task_of(*shop(init=f"{entry} {entry}")) == task_of(*shop())
    assert [":2:8: the domain does not declare" in record.getMessage() for record in caplog.records] == [True]


def test_a_like_name_is_no_misspelling_if_the_declared_one_is_given_too():
    assert task_of(*shop(init="(= (charge) 1) (= (charge2) 2)")) == task_of(*shop(init="(= (charge) 1)"))


@pytest.mark.parametrize("entry", ["(= (chrage) 0)", "(hott oven)", "(no oven oven)", "(charge)", "(hot ovn)"])
def test_a_misspelling_is_refused(entry):
    with pytest.raises(InputError, match=r":2:\d+: unknown"):
        task_of(*shop(init=entry))
