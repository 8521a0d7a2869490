"""GymEnvironment, on a small simulator of our own: a cart on a track that switches lamps on."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

import pddl_tamp
from pddl_tamp import Action, Failure, GymEnvironment, InputError, Predicate, State, Step


class Track:
    """An action is (speed, switch). The episode succeeds when all lamps are lit, and is lost off the track."""

    action_space = SimpleNamespace(shape=(2,), dtype=np.float32)

    def __init__(self, lamps, battery=10**9, time_limit=10**9):
        self.count = lamps
        self.battery = battery
        self.time_limit = time_limit

    def reset(self, *, seed):
        rng = np.random.default_rng(seed)
        self.x = rng.uniform(0, 10)
        self.lamps = rng.permutation(np.arange(1.0, 10, 2))[: self.count].tolist()
        self.lit = [0] * self.count
        self.used = 0
        self.clock = 0

    def step(self, action):
        assert action.dtype == np.float32 and abs(action[0]) <= 0.5
        self.used += 1
        self.clock += 1
        self.x += float(action[0]) * (self.used <= self.battery)
        self.lit = [int(on or (action[1] > 0 and abs(x - self.x) < 0.3)) for on, x in zip(self.lit, self.lamps)]
        over = all(self.lit) or not 0 <= self.x <= 10
        return None, -1.0, over, self.clock >= self.time_limit, {"is_success": all(self.lit)}

    def render(self):
        picture = np.full((60, 200, 3), 255, np.uint8)
        picture[40:, int(self.x * 19) : int(self.x * 19) + 9] = 0
        return picture


def light(state, values, lamp, switch=0):
    while abs(gap := state[lamp]["x"] + values[0] - state["cart"]["x"]) > 1e-4:
        state = yield [np.clip(gap, -0.5, 0.5), switch]
    yield [0, 1]


LIT = Predicate("lit", ["lamp"], lambda state, lamp: state[lamp]["lit"])


class Lamps(GymEnvironment):
    types = ("lamp",)
    predicates = (LIT,)
    actions = (Action("light", ["lamp"], lambda state, rng, lamp: [rng.uniform(-0.6, 0.6)]),)
    oracle = """(define (domain lamps) (:types lamp) (:predicates (lit ?l - lamp))
      (:action light :parameters (?l - lamp) :effect (lit ?l)))"""
    test_sizes = (4,)
    demonstrations = 4
    explorations = 20

    def __init__(self, controller=light, **options):
        self.controllers = {"light": controller}
        self.options = options

    def make(self, size):
        return Track(size, **self.options)

    def get_state(self, track):
        lamps = {f"lamp{i}": {"x": x, "lit": on} for i, (x, on) in enumerate(zip(track.lamps, track.lit))}
        return State(dict.fromkeys(lamps, "lamp"), {**lamps, "cart": {"x": track.x}})

    def set_state(self, track, state):
        track.x = state["cart"]["x"]
        track.used = 0  # what the battery has given is lost
        track.lamps, track.lit = ([state[lamp][key] for lamp in state.objects] for key in ("x", "lit"))

    def goal(self, state):
        return [LIT(lamp) for lamp in state.objects]


def succeeds(size, seed, controls):
    track = Track(size)
    track.reset(seed=seed)
    verdicts = [track.step(np.float32(control))[4]["is_success"] for control in controls]
    return verdicts[-1] and not any(verdicts[:-1])


def controls_of(solution):
    return [control for step in solution.steps for control in step.motion[0].path]


def planned(env, scenario=None, **options):
    return pddl_tamp.plan(env, None, scenario or env.episode(4, 3), planner="astar", **options)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    out = tmp_path_factory.mktemp("lamps") / "run"
    assert pddl_tamp.run(Lamps(), problems=3, planner="astar", macros="none", out=out).solved == 3
    return sorted((out / "plans").glob("*.json"))


def test_saved_low_level_actions_succeed_from_the_seed(saved):
    records = [json.loads(file.read_text()) for file in saved]
    assert len({record["scene"]["seed"] for record in records}) == 3
    for record in records:
        assert succeeds(**record["scene"], controls=[c for s in record["steps"] for c in s["motion"][0]["path"]])


def test_replay_uses_the_saved_actions_and_not_the_controllers(saved, tmp_path):
    assert pddl_tamp.replay(saved[0], environment=Lamps(controller=None), render=tmp_path / "plan.gif")
    assert Image.open(tmp_path / "plan.gif").n_frames > 8
    for spoil in (
        lambda r: r["steps"][0]["motion"][0]["path"].pop(),
        lambda r: r["state"]["features"]["episode"].update(seed="1"),
    ):
        record = json.loads(saved[0].read_text())
        spoil(record)
        (tmp_path / "bad.json").write_text(json.dumps(record))
        assert pddl_tamp.replay(tmp_path / "bad.json", environment=Lamps()).valid is False


@pytest.mark.parametrize("refinement", ["informed", "chronological"])
def test_a_plan_ends_where_the_episode_succeeds(refinement):
    env = Lamps(lambda state, values, lamp: light(state, values, lamp, switch=1))
    solutions = [planned(env, env.episode(5, seed), refinement=refinement) for seed in range(4)]
    assert all(succeeds(5, seed, controls_of(solution)) for seed, solution in enumerate(solutions))
    assert min(len(solution.steps) for solution in solutions) < 5


@pytest.mark.parametrize(
    ("options", "cause"), [({"battery": 20}, "set_state miss"), ({"time_limit": 5}, "ends the episode")]
)
def test_a_plan_that_only_works_in_pieces_is_not_called_solved(options, cause):
    solution = planned(Lamps(**options))
    assert not solution.solved and cause in solution.message


def test_a_goal_that_is_weaker_than_success_is_not_called_solved():
    env = Lamps()
    env.goal = lambda state: [LIT("lamp0")]
    assert "does not report success" in planned(env).message


def test_a_plan_may_start_elsewhere_and_have_another_goal():
    env = Lamps()
    start = env.episode(3, 0).state.changed("cart", x=9.9)
    assert len(planned(env, pddl_tamp.Scenario(start, [LIT("lamp1")])).steps) == 1


def test_controls_that_were_forgotten_are_found_again():
    env = Lamps()
    step = planned(env).steps[0]
    assert Lamps().motion(step, None, 0) == step.motion


def gives_up(state, values, lamp):
    yield [0, 0]
    return Failure("stuck", ["lamp1"])


@pytest.mark.parametrize(
    ("controller", "failure"),
    [
        (gives_up, Failure("stuck", ["lamp1"])),
        (lambda *_: Failure("no"), Failure("no")),
        (lambda *_: [[0.5, 0]] * 30, Failure("the episode ends without success")),
        (lambda *_: iter(lambda: [0, 0], None), Failure("its controller does not finish in 1000 steps")),
    ],
)
def test_failures(controller, failure):
    env = Lamps(controller)
    assert env.simulate(env.episode(2, 0).state, Step("light", ("lamp0",)), (0.0,)) == failure


def test_mistakes_are_named():
    env = Lamps()
    env.controllers = {"ligth": light}
    with pytest.raises(InputError, match="no entry in `controllers`"):
        planned(env)
    with pytest.raises(InputError, match="finite numbers"):
        planned(Lamps(lambda *_: [None]))
    with pytest.raises(InputError, match="has no 'episode'"):
        planned(env, pddl_tamp.Scenario(State({"a": "lamp"}, {"a": {"lit": 0}}), [LIT("a")]))
