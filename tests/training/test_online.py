"""Learning by acting."""

import json
import runpy

import numpy as np
import pytest
from PIL import Image

import pddl_tamp
from pddl_tamp import InputError, Scenario, State
from pddl_tamp.learning.active_learning import ExperimentRanker
from pddl_tamp.logic.atoms import Atom, Step
from pddl_tamp.pddl.reader import read_domain
from pddl_tamp.world.environment import Action, Failure
from tests.support.samples import ROOT

PARKING = ROOT / "examples/parking.py"
Parking = runpy.run_path(str(PARKING))["Parking"]


class Counted(Parking):
    """Its one demonstration is scripted, so every other call of `simulate` is the learner's."""

    name = "parking"
    oracle = None
    calls = 0
    stop_at = None

    def demonstrate(self, scenario, rng):
        car = scenario.goal[0].args
        moves = [("tow", ("car0",), ()), ("leave", ("car0",), (15,)), ("tow", car, ()), ("park", car, (20.9,))]
        return [(Step(name, args), values) for name, args, values in moves]

    def simulate(self, state, action, values):
        self.calls += 1
        if self.calls == self.stop_at:
            raise KeyboardInterrupt
        return super().simulate(state, action, values)


def run(out, env=None, **options):
    return pddl_tamp.run(env or Counted(), **{"demos": 1, "rounds": 3, "planner": "astar", "out": out} | options)


def kept(out):
    return {
        p.relative_to(out): p.read_bytes() for folder in ("model", "rounds") for p in out.glob(f"{folder}/[!.]*")
    }


def shapes(domain):
    return sorted(
        [sorted(a.predicate for a in part) for part in (o.pre, o.add, o.delete)] for o in domain.operators
    )


@pytest.mark.parametrize("name", ["blocks", "kitchen"])
def test_one_demonstration_and_acting_give_the_true_operators(environment, name):
    model = pddl_tamp.train(environment(name), demos=1, rounds=3, macros="none")
    assert shapes(model.domain) == shapes(read_domain(environment(name).oracle))
    assert model.curve[-1]["steps"] <= 600 and model.curve[-1]["solved"] == 3


def test_the_curve_counts_every_call_of_the_simulator():
    env = Counted()
    model = pddl_tamp.train(env, demos=1, rounds=4)
    steps = [0, *(point["steps"] for point in model.curve)]
    assert steps[-1] == env.calls - 4
    assert len(steps) == 5 and all(0 < added <= 200 for added in np.diff(steps))


def test_a_stopped_run_and_a_shorter_one_go_on_to_the_same_result(tmp_path):
    whole = Counted()
    curve = run(tmp_path / "whole", whole).model.curve
    stopped = Counted()
    stopped.stop_at = curve[1]["steps"] + 6
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path / "stopped", stopped)
    run(tmp_path / "shorter", rounds=2)
    for name in ("stopped", "shorter"):
        resumed = Counted()
        run(tmp_path / name, resumed)
        assert kept(tmp_path / name) == kept(tmp_path / "whole")
        assert resumed.calls == whole.calls - curve[1]["steps"]
    assert run(tmp_path / "whole", rounds=1).model.curve == curve[:1]


def test_other_settings_start_afresh(tmp_path, caplog):
    run(tmp_path / "used")
    for name in ("used", "new"):
        run(tmp_path / name, seed=1, rounds=2)
    assert kept(tmp_path / "used") == kept(tmp_path / "new")
    assert "starts afresh" in caplog.text


def test_another_world_of_the_same_class_starts_afresh(tmp_path, caplog):
    class Street(Counted):
        def __init__(self, lamp):
            super().__init__()
            self.lamp = lamp

        def scenario(self, size, rng):
            plain = super().scenario(size, rng)
            return Scenario(plain.state.changed("bay", lamp=self.lamp), plain.goal)

    run(tmp_path, Street(1.0), rounds=1)
    run(tmp_path, Street(1.0 + 1e-6), rounds=1)
    assert "starts afresh" not in caplog.text
    run(tmp_path, Street(2.0), rounds=1)
    assert "starts afresh" in caplog.text


def test_a_damaged_round_is_refused_and_with_force_is_done_again(tmp_path):
    run(tmp_path)
    before = kept(tmp_path)
    (tmp_path / "rounds/002.json").write_text('{"format": 1, "tri')
    with pytest.raises(InputError, match=r"002\.json: it has been edited"):
        run(tmp_path)
    run(tmp_path, force=True)
    assert kept(tmp_path) == before


def test_saved_states_keep_their_kinds_of_sequence(tmp_path):
    class Shaped(Counted):
        def scenario(self, size, rng):
            plain = super().scenario(size, rng)
            return Scenario(plain.state.changed("bay", a=np.ones(2), b=(1, (2, 3)), c=[4]), plain.goal)

        def simulate(self, state: State, action, values):
            assert (state["bay"]["a"].shape, state["bay"]["b"], state["bay"]["c"]) == ((2,), (1, (2, 3)), [4])
            return super().simulate(state, action, values)

    run(tmp_path, Shaped(), rounds=1)
    assert run(tmp_path, Shaped()).model == run(None, Shaped()).model


def test_it_starts_from_symbolic_traces(write):
    class Recorded(Counted):
        traces = (
            write(
                "demo.traj",
                """(:trajectory (:objects a - car)
                (:state (idle) (on-street a)) (:action (tow a)) (:state (towed a))
                (:action (park a)) (:state (idle) (in-bay a)))""",
            ),
        )

    result = run(None, Recorded(), demos=None, problems=3)
    assert result.solved == 3
    assert {call.name for call in result.model.actions.values()} == {"tow", "park", "leave"}


def test_it_acts_with_samplers_that_imitate_and_resumes_only_with_those(tmp_path):
    class Bounded(Counted):
        actions = (
            Parking.actions[0],
            *(Action(name, ["car"], bounds=[(-500, 500)]) for name in ("park", "leave")),
        )

        def simulate(self, state, action, values):
            low, high = {"park": (20.5, 21.3), "leave": (0.5, 19.5)}.get(action.name, (0, 0))
            return super().simulate(state, action, values) if all(low <= x <= high for x in values) else Failure()

    uniform = run(tmp_path, Bounded(), rounds=2, timeout=0.1).model.curve
    imitating = run(tmp_path, Bounded(), rounds=2, samplers="learned", timeout=0.1).model.curve
    assert sum(point["solved"] for point in imitating) > sum(point["solved"] for point in uniform)


def test_it_acts_with_invented_predicates():
    result = run(None, Parking(), demos=3, predicates="invented", problems=2)
    assert result.model.definitions and len(result.model.curve) == 3 and result.solved == 2


def test_a_sampler_that_seldom_works_teaches_no_preconditions():
    ranker = ExperimentRanker(())
    towed = frozenset({Atom("towed", ("a",))})
    park = Step("park", ("a",))
    ranker.observed(towed, park, frozenset())
    for _ in range(12):
        ranker.tried(frozenset(), park, frozenset(), sampled=True)
    assert ranker.impossible("park")
    for _ in range(12):
        ranker.tried(towed, park, towed, sampled=True)
    assert not ranker.impossible("park")


def test_the_command_shows_the_curve(cli, tmp_path):
    command = ("run", f"{PARKING}:Parking", "--demos", 1, "--planner", "astar", "--out", "o")
    first = cli(*command, "--rounds", 2, "--json").record["curve"]
    assert [point["round"] for point in first] == [1, 2]
    assert "in 3 rounds" in cli(*command, "--rounds", 3).stdout
    assert json.loads((tmp_path / "o/model/model.json").read_text())["curve"][:2] == first
    assert Image.open(tmp_path / "o/curve.png").size == (800, 260)
