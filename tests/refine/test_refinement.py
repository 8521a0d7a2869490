import numpy as np
import pytest

import pddl_tamp
from pddl_tamp import Action, Environment, Failure, Predicate, Scenario, Segment, State, Status
from pddl_tamp.envs.cover import Cover
from pddl_tamp.pddl.validation import validate_plan
from pddl_tamp.refine.bilevel import Bilevel, Strategy
from pddl_tamp.world.environment import FailureKind
from tests.support.mishaps import Mishaps


class Slots(Environment):
    """Things go on a line in turn. The last fits only if the first left room at the far end."""

    types = ("thing",)
    predicates = (
        Predicate("placed", ["thing"], lambda state, t: state[t]["x"] >= 0),
        Predicate("turn", ["thing"], lambda state, t: state["clock"]["next"] == t),
        Predicate("follows", ["thing", "thing"], lambda state, a, b: state[b]["then"] == a),
    )
    actions = (Action("put", ["thing"], lambda state, rng, t: [rng.random()]),)
    oracle = """(define (domain slots) (:types thing)
      (:predicates (placed ?t - thing) (turn ?t - thing) (follows ?a ?b - thing))
      (:action put :parameters (?t ?next - thing) :precondition (and (turn ?t) (follows ?next ?t))
        :effect (and (placed ?t) (turn ?next) (not (turn ?t)))))"""
    test_sizes = (9,)
    room = 0.4

    def scenario(self, size, rng):
        names = [f"t{i}" for i in range(size)]
        features = {name: {"x": -1, "then": names[(i + 1) % size]} for i, name in enumerate(names)}
        return Scenario(
            State(dict.fromkeys(names, "thing"), features | {"clock": {"next": "t0"}}),
            [self.predicates[0](names[-1])],
        )

    def simulate(self, state, action, values):
        (thing,) = action.args
        if state[thing]["then"] == "t0" and state["t0"]["x"] > self.room:
            return Failure("no room", ["t0"])
        return state.changed(thing, x=values[0]).changed("clock", next=state[thing]["then"])


def solutions(env, **options):
    return pddl_tamp.run(env, **{"oracle": True, "planner": "astar", **options}).solutions


def test_backjumping_goes_straight_to_the_culprit():
    informed = solutions(Slots(), size=5, problems=10)
    blind = solutions(Slots(), size=5, problems=10, refinement="chronological", timeout=60)
    assert all(solution.solved for solution in informed + blind)
    assert 100 * sum(s.samples for s in informed) < sum(s.samples for s in blind)


def test_bad_luck_raises_budgets_and_is_never_called_unsolvable():
    class Needle(Slots):
        def simulate(self, state, action, values):
            return super().simulate(state, action, values) if values[0] < self.room else Failure("missed")

    needle = Needle()
    needle.room = 0.0005
    (lucky,) = solutions(needle, size=2, timeout=60)
    assert lucky.solved and lucky.skeletons > 1
    hopeless = Slots()
    hopeless.room = -1
    for refinement in ("informed", "chronological"):
        (solution,) = solutions(hopeless, size=2, timeout=1, refinement=refinement)
        assert solution.status in (Status.TIMEOUT, Status.FAILED)
        assert "(put t1) failed most" in solution.message and "in its way: t0" in solution.message


def test_a_missing_motion_makes_refinement_backtrack():
    class Narrow(Slots):
        room = 1

        def motion(self, step, rng, deadline):
            return (Segment("transit", (step.values,)),) if step.values[0] < 0.5 else Failure("no path")

    for refinement in ("informed", "chronological"):
        (solution,) = solutions(Narrow(), size=4, refinement=refinement)
        assert [step.motion[0].path[0] for step in solution.steps] == [step.values for step in solution.steps]
        assert len(solution.steps) == 4 < solution.samples and max(step.values[0] for step in solution.steps) < 0.5


def test_a_plan_that_fails_when_replayed_is_not_reported():
    class Fickle(Slots):
        calls = 0

        def simulate(self, state, action, values):
            self.calls += 1
            return super().simulate(state, action, [0.0]) if self.calls <= 2 else Failure("not this time")

    (solution,) = solutions(Fickle(), size=2)
    assert (solution.status, solution.steps) == (Status.FAILED, ())
    assert "fails when replayed" in solution.message


@pytest.mark.parametrize("planner", ["fast-downward", "astar", "astar-tree", "gbfs"])
def test_an_unrefinable_first_skeleton_gives_way_to_the_next(planner):
    class Routes(Environment):
        types = ()
        predicates = (
            Predicate("near", [], lambda s: s["x"]["at"] == 1),
            Predicate("there", [], lambda s: s["x"]["at"] == 2),
        )
        actions = (Action("leap", []), Action("walk", []), Action("arrive", []))
        oracle = """(define (domain r) (:predicates (near) (there))
          (:action leap :effect (there)) (:action walk :effect (near))
          (:action arrive :precondition (near) :effect (and (there) (not (near)))))"""

        def scenario(self, size, rng):
            return Scenario(State({}, {"x": {"at": 0}}), [self.predicates[1]()])

        def simulate(self, state, action, values):
            return (
                Failure("too far")
                if action.name == "leap"
                else state.changed("x", at=1 + (action.name == "arrive"))
            )

    (solution,) = solutions(Routes(), planner=planner, refinement="chronological", timeout=60)
    assert [step.action.name for step in solution.steps][-2:] == ["walk", "arrive"] and solution.skeletons > 1


@pytest.mark.parametrize("planner", ["astar", "fast-downward"])
@pytest.mark.parametrize("name", ["kitchen-tight", "clutter"])
def test_hard_environments_are_solved_by_telling_the_planner(name, planner, environment):
    model = pddl_tamp.train(environment(name), learner="loft")  # which cannot say that a place must be empty
    for solution in solutions(
        environment(name), oracle=False, model=model, planner=planner, problems=2, timeout=120
    ):
        assert solution.solved and solution.skeletons > 1
        moved = {step.action.args[0] for step in solution.steps}
        assert moved - {atom.args[0] for atom in solution.scenario.goal}  # something that no goal mentions
        assert validate_plan(model.task(solution.problem), solution.skeleton)


@pytest.mark.parametrize("name", ["cover", "blocks", "painting", "kitchen"])
def test_learned_models_solve_twenty_problems(name, environment, trained):
    result = pddl_tamp.run(environment(name), model=trained(name), problems=20, planner="astar", timeout=60)
    assert result.solved == 20
    assert all(step.motion for solution in result.solutions for step in solution.steps)


def test_a_model_learned_on_three_ingredients_cooks_seventy(environment, trained):
    (solution,) = pddl_tamp.run(
        environment("kitchen"), model=trained("kitchen"), size=70, planner="astar"
    ).solutions
    assert len(solution.steps) == 560


def test_a_pruned_classifier_is_never_called(trained):
    calls = []
    env, model = Cover(), trained("cover")
    env.predicates = [
        Predicate(p.name, p.types, lambda *args, p=p: calls.append(p.name) or p.holds(*args))
        for p in env.predicates
    ]
    assert pddl_tamp.run(env, model=model, planner="astar", problems=3).solved == 3
    assert set(calls) == {"covers", "handempty", "holding"}
    pddl_tamp.run(env, model=model, planner="astar", ips=False)
    assert "isblock" in calls


@pytest.mark.parametrize(("drop", "noise"), [(0, 0), (0.4, 0), (0, 0.004)])
def test_the_executor_recovers(drop, noise, environment, trained):
    env, rng = environment("kitchen"), np.random.default_rng(0)
    scenario, world = env.scenario(3, rng), Mishaps(env, rng, drop=drop, noise=noise)
    execution = pddl_tamp.execute(env, trained("kitchen"), scenario, world, planner="astar")
    assert execution.finished and (execution.replans > 0) == (world.drops > 0) == (drop > 0)
    holds = {p.name: p.holds for p in env.predicates}
    assert all(holds[atom.predicate](execution.state, *atom.args) for atom in scenario.goal)
    observed = [scenario.state, *(step.after for step in execution.steps)]
    for step, state in zip(execution.steps, observed):  # each step was made for the state that it really met
        assert step.before == state and isinstance(env.simulate(state, step.action, step.values), State)


def test_steps_remember_what_worked_with_macros_or_without(environment, trained):
    """Only one kind of grasp fits under the shelf's roof, and that need be found out only once."""

    def samples(macros, remember):
        strategy = Strategy(motions=False, remember=remember)
        planner = pddl_tamp.get_planner("astar")
        bilevel = Bilevel.checked(environment("painting"), trained("painting", macros), planner, strategy)
        solutions = [bilevel.solve_test_problem(0, index, 10, pddl_tamp.Limits(60)) for index in range(10)]
        assert all(solution.solved for solution in solutions)
        return sum(solution.samples for solution in solutions)

    assert trained("painting", "auto").macros
    for macros in ("none", "auto"):
        assert samples(macros, remember=True) < 0.85 * samples(macros, remember=False)


def test_the_executor_gives_up_in_the_end(environment, trained):
    env = environment("cover")
    scenario = env.scenario(2, np.random.default_rng(0))
    execution = pddl_tamp.execute(
        env, trained("cover"), scenario, lambda step: step.before, planner="astar", max_replans=3
    )
    assert (execution.finished, len(execution.steps)) == (False, 4)


class Hatch(Environment):
    """A lid bars the hatch until it is lifted. Then samples keep failing for a few rounds."""

    types = ("thing",)
    predicates = (
        Predicate("shut", ["thing"], lambda state, t: t == "lid" and not state[t]["done"]),
        Predicate("through", ["thing"], lambda state, t: state[t]["done"]),
    )
    actions = (Action("lift", ["thing"]), Action("enter", ["thing"], lambda state, rng, t: [rng.random()]))
    constants = {"lid": "thing"}  # noqa: RUF012
    oracle = """(define (domain hatch) (:types thing) (:constants lid - thing)
      (:predicates (shut ?t - thing) (through ?t - thing))
      (:action lift :parameters (?t - thing) :precondition (and (shut ?t) (= ?t lid)) :effect (not (shut ?t)))
      (:action enter :parameters (?t - thing) :precondition (not (= ?t lid)) :effect (through ?t)))"""
    barred = tries = 0

    def scenario(self, size, rng):
        state = State({"lid": "thing", "cat": "thing"}, {"lid": {"done": False}, "cat": {"done": False}})
        return Scenario(state, [self.predicates[1]("cat")])

    def simulate(self, state, action, values):
        if action.name == "enter" and not state["lid"]["done"]:
            self.barred += 1
            return Failure("shut", ["lid"], kind=FailureKind.EXHAUSTIVE, depends=["lid"])
        self.tries += action.name == "enter"
        return (
            Failure() if action.name == "enter" and self.tries < 400 else state.changed(action.args[0], done=True)
        )


def test_a_firm_nogood_is_not_learned_again_in_later_rounds():
    env = Hatch()
    solution = pddl_tamp.plan(env, None, env.scenario(1, None), planner="astar")
    assert solution.solved and solution.skeletons >= 3
    assert env.barred == 2  # the two samples of the first skeleton
