"""Plans lose the steps that serve nothing, and stay valid."""

import math

import numpy as np
import pytest

import pddl_tamp
from pddl_tamp import Step
from pddl_tamp.pddl.validation import validate_plan
from pddl_tamp.refine.shortening import shorter_plans, shortest

DOMAIN = """(define (domain cells) (:requirements :adl)
  (:predicates (at ?o ?c) (holding ?o) (empty) (thing ?o) (cell ?c))
  (:action pick :parameters (?o) :precondition (and (thing ?o) (empty))
    :effect (and (holding ?o) (not (empty)) (forall (?c) (not (at ?o ?c)))))
  (:action put :parameters (?o ?c) :precondition (and (holding ?o) (cell ?c) (forall (?x) (not (at ?x ?c))))
    :effect (and (at ?o ?c) (empty) (not (holding ?o)))))"""


@pytest.fixture
def task(write):
    def of(start, goal):
        init = [f"(thing {o}) (at {o} c{c})" for o, c in zip("abc", start)] + [f"(cell c{c})" for c in range(6)]
        wanted = " ".join(f"(at {o} c{c})" for o, c in zip("abc", goal))
        problem = f"""(define (problem p) (:domain cells) (:objects a b c c0 c1 c2 c3 c4 c5)
            (:init (empty) {" ".join(init)}) (:goal (and {wanted})))"""
        return pddl_tamp.read_task(write("d.pddl", DOMAIN), write("p.pddl", problem))

    return of


def moves(*pairs):
    return tuple(step for o, c in pairs for step in (Step("pick", (o,)), Step("put", (o, f"c{c}"))))


def test_a_cycle_needs_only_one_spare_move(task):
    wasteful = moves(("a", 3), ("b", 4), ("c", 5), ("a", 1), ("b", 2), ("c", 0))
    assert len(shortest(wasteful, task((0, 1, 2), (1, 2, 0)), tuple, math.inf)) == 8


def test_a_move_goes_straight_to_the_end(task):
    plan = moves(("a", 3), ("b", 0), ("a", 4))
    cuts = [tuple(plan[n] for n in kept) for kept in shorter_plans(plan, task((0, 1, 2), (4, 0, 2)), math.inf)]
    assert cuts == [moves(("a", 4), ("b", 0))]


@pytest.mark.parametrize("seed", range(5))
def test_random_walks_stay_valid(seed, task):
    rng = np.random.default_rng(seed)
    cells = [0, 1, 2]
    walk = []
    for thing in rng.integers(3, size=12).tolist():
        cells[thing] = int(rng.choice([cell for cell in range(6) if cell not in cells]))
        walk.append(("abc"[thing], cells[thing]))
    plan = moves(*walk)
    posed = task((0, 1, 2), cells)
    cuts = [tuple(plan[n] for n in kept) for kept in shorter_plans(plan, posed, math.inf)]
    short = shortest(plan, posed, tuple, math.inf)
    assert cuts and all(validate_plan(posed, one) for one in (short, *cuts))
    assert len(short) <= 10
