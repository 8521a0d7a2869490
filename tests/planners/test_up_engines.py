"""Our planners against Unified Planning's contract for engines."""

import io
from fractions import Fraction

import pytest
from unified_planning.environment import Environment, get_environment
from unified_planning.exceptions import UPUsageError
from unified_planning.io import PDDLReader
from unified_planning.model import (
    Fluent,
    InstantaneousAction,
    MinimizeActionCosts,
    MinimizeSequentialPlanLength,
    Object,
    Problem,
)

import pddl_tamp
from pddl_tamp.planners.up_plugin import GreedyEngine, OptimalEngine
from tests.support.rich_tasks import Interpreter, rich_texts

PLACES = ("Home", "home", "1 (é);")


def trip(tolls=(1, 1, 3), cost=lambda toll: toll, environment=None):
    """From the first place to the third, by way of the second or directly."""
    env = get_environment(environment)
    types = env.type_manager
    problem = Problem("A trip!", env)
    place = types.UserType("Object")
    at = Fluent("At", types.BoolType(), environment=env, p=place)
    toll = Fluent("total-cost", types.RealType(), environment=env, a=place, b=place)
    go = InstantaneousAction("Go To", _env=env, a=place, A=place)
    go.add_precondition(at(go.parameters[0]))
    go.add_effect(at(go.parameters[0]), False)
    go.add_effect(at(go.parameters[1]), True)
    a, b, c = objects = [Object(name, place, env) for name in PLACES]
    problem.add_objects(objects)
    problem.add_fluent(at, default_initial_value=False)
    problem.add_fluent(toll, default_initial_value=100)
    problem.add_action(go)
    problem.set_initial_value(at(a), True)
    for pair, amount in zip([(a, b), (b, c), (a, c)], tolls):
        problem.set_initial_value(toll(*pair), amount)
    problem.add_goal(at(c))
    if cost:
        problem.add_quality_metric(MinimizeActionCosts({go: cost(toll(*go.parameters))}, environment=env))
    return problem


def stops(result):
    return tuple(step.actual_parameters[1].object().name for step in result.plan.actions)


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (trip, PLACES[1:]),
        (lambda: trip(cost=lambda toll: 2 * toll + 3), PLACES[2:]),
        (lambda: trip((1, 1, 2 + Fraction(1, 10**12))), PLACES[1:]),
        (lambda: trip((1, 1, 2 - Fraction(1, 10**12))), PLACES[2:]),
        (lambda: trip((Fraction(1, 3), Fraction(1, 7), Fraction(1, 2))), PLACES[1:]),
    ],
)
def test_optimal_plans_are_in_the_users_own_terms(problem, expected):
    result = OptimalEngine().solve(problem())
    assert (result.status.name, stops(result)) == ("SOLVED_OPTIMALLY", expected)
    assert float(result.metrics["engine_internal_time"]) > 0


def test_optimality_is_claimed_only_for_a_metric_by_the_optimal_engine():
    assert GreedyEngine().solve(trip()).status.name == "SOLVED_SATISFICING"
    problem = trip(cost=None)
    assert OptimalEngine().solve(problem).status.name == "SOLVED_SATISFICING"
    problem.add_quality_metric(MinimizeSequentialPlanLength())
    result = OptimalEngine().solve(problem)
    assert (result.status.name, stops(result)) == ("SOLVED_OPTIMALLY", PLACES[2:])


def test_an_environment_of_ones_own():
    env = Environment()
    env.credits_stream = None
    for name in pddl_tamp.register_engines(env):
        with env.factory.OneshotPlanner(name=name) as planner:
            result = planner.solve(trip(environment=env))
        assert result.plan.environment is env and stops(result)[-1] == PLACES[2]


def test_adl_agrees_with_the_interpreter():
    seen = []
    for seed in range(25):
        texts = rich_texts(seed)
        if (shortest := Interpreter(*texts).shortest(30)) != "unknown":
            result = OptimalEngine().solve(PDDLReader().parse_problem_string(*texts))
            seen.append(result.status.name)
            assert (result.plan and len(result.plan.actions)) == (None if shortest is None else len(shortest))
    assert set(seen) == {"SOLVED_SATISFICING", "UNSOLVABLE_PROVEN"}


@pytest.mark.parametrize("timeout", [0, -1, 1e-9])
def test_no_time_is_a_timeout(timeout):
    result = GreedyEngine().solve(trip(), timeout=timeout)
    assert (result.status.name, result.plan) == ("TIMEOUT", None)


def test_arguments_are_used_or_warned_of():
    stream = io.StringIO()
    with pytest.warns(UserWarning, match="ignores the argument 'heuristic'"):
        GreedyEngine().solve(trip(), heuristic=lambda state: 0, output_stream=stream, timeout=float("inf"))
    assert "solved" in stream.getvalue()


def test_what_cannot_be_solved_is_a_status_with_a_reason():
    with_invariant = trip()
    two_metrics = trip()
    without_cost = trip(cost=None)
    engine = OptimalEngine()
    with_invariant.add_state_invariant(with_invariant.fluent("At")(with_invariant.object("Home")))
    two_metrics.add_quality_metric(MinimizeSequentialPlanLength())
    without_cost.add_quality_metric(MinimizeActionCosts({}))
    with pytest.raises(UPUsageError):
        engine.solve(with_invariant)
    engine.skip_checks = True
    reasons = {
        "STATE_INVARIANTS": with_invariant,
        "more than one": two_metrics,
        "no cost": without_cost,
        "negative": trip((-1, 1, 1)),
    }
    for reason, problem in reasons.items():
        result = engine.solve(problem)
        assert result.status.name == "UNSUPPORTED_PROBLEM" and reason in result.log_messages[0].message
