"""Every kind of file that release 45614e4 stored opens whole, and so do models of format 3.

Earlier formats are tested beside their readers. The samples are as that release wrote them, except that the paths
in saved plans were made relative and the trajectories compressed.
"""

import gzip
import json
import shutil

import pytest

import pddl_tamp
from tests.support.samples import ROOT

STORED = ROOT / "tests/data/45614e4"
PARKING = ROOT / "tests/data/released/parking.py"
SCENE = STORED / "scene/scene.toml"


@pytest.mark.parametrize(
    ("name", "env"),
    [
        ("models/cover-samplers-invented", "cover"),
        ("models/kitchen-samplers", "kitchen"),
        ("models/painting-macros", "painting"),
        ("models/scene", SCENE),
        ("rounds/cover/model", "cover"),
    ],
)
def test_a_model_loses_nothing_and_plans(name, env, environment, tmp_path):
    model = pddl_tamp.load_model(STORED / name)
    pddl_tamp.save_model(model, tmp_path)
    assert pddl_tamp.load_model(tmp_path) == model
    then, now = (json.loads((folder / "model.json").read_text()) for folder in (STORED / name, tmp_path))
    assert {key: now[key] for key in then if key != "format"} | {"format": then["format"]} == then
    assert pddl_tamp.run(environment(env), model=model, planner="astar", timeout=60).solved == 1


@pytest.mark.parametrize("name", ["cover", "kitchen", "painting"])
def test_a_plan_replays(name):
    plan = STORED / f"plans/{name}.json"
    verdict = pddl_tamp.replay(plan)
    assert (verdict.valid, verdict.cost) == (True, len(json.loads(plan.read_text())["steps"])), verdict.message


def test_a_plan_in_a_scene_replays_and_its_trajectory_keeps_its_fields(cli, tmp_path):
    def both(name):
        cli("replay", STORED / "scene/plan.json", "--env", SCENE, "--trajectory", name)
        return gzip.decompress((STORED / f"scene/{name}.gz").read_bytes()).decode(), (tmp_path / name).read_text()

    then, now = map(json.loads, both("trajectory.json"))
    assert then.keys() <= now.keys() and then["points"][0].keys() <= now["points"][0].keys()
    assert then["joint_names"] == now["joint_names"]
    assert then["points"][-1]["positions"] == pytest.approx(now["points"][-1]["positions"], abs=1e-4)
    for old, new in zip(then["events"], now["events"], strict=True):
        assert {key: new[key] for key in old} == old | {"time": new["time"], "width": pytest.approx(old["width"])}
    then, now = (text.splitlines()[0] for text in both("trajectory.csv"))
    assert now.startswith(then)


def test_a_plan_that_falls_down_is_invalid():
    verdict = pddl_tamp.replay(STORED / "falling/plan.json", environment=STORED / "falling/scene.toml")
    assert not verdict and verdict.message == "step 2, (place-at cube edge): cube would fall at edge"


def test_demonstrations_teach_the_same_operators_with_numbers_and_without():
    env = pddl_tamp.load_environment("blocks")
    env.traces = [STORED / "demos.jsonl"]
    env.oracle = None
    env.explorations = 0
    with_numbers = pddl_tamp.train(env, macros="none")
    symbolic = pddl_tamp.learn(STORED / "signature.pddl", [STORED / "demos.traj"], macros="none")
    assert with_numbers.domain.operators == symbolic.domain.operators != ()


@pytest.mark.parametrize(
    ("folder", "env", "rounds"),
    [
        (STORED / "rounds/cover", "cover", 1),
        (STORED / "rounds/blocks", "blocks", 1),
        (STORED / "rounds/parking", f"{PARKING}:Parking", 2),
        (ROOT / "tests/data/format-2/cover-rounds", "cover", 1),
    ],
    ids=["cover", "blocks", "parking", "format-2"],
)
def test_acting_resumes_from_its_rounds(folder, env, rounds, cli, tmp_path):
    shutil.copytree(folder, tmp_path / "out")
    done = cli("run", env, "--planner", "astar", "--demos", 1, "--rounds", rounds + 1, "--out", "out", "--json")
    assert "afresh" not in done.stderr
    stored = json.loads((folder / "model/model.json").read_text())["curve"]
    assert done.record["curve"][:-1] == stored
    for path in (folder / "rounds").iterdir():
        assert (tmp_path / "out/rounds" / path.name).read_bytes() == path.read_bytes()


ROADWORKS = """
class Parking(Parking):
    def simulate(self, state, action, values):
        return Failure() if action.name == "leave" and values[0] < 10 else super().simulate(state, action, values)
"""


@pytest.mark.parametrize(("options", "edit"), [({"seed": 1}, ""), ({"demos": 2}, ""), ({}, ROADWORKS)])
def test_other_settings_or_another_simulator_start_afresh(options, edit, write, tmp_path, caplog):
    source = write("parking.py", PARKING.read_text() + edit)
    shutil.copytree(STORED / "rounds/parking", tmp_path / "out")
    pddl_tamp.run(f"{source}:Parking", planner="astar", rounds=1, out=tmp_path / "out", **{"demos": 1} | options)
    assert "001.json is from other settings" in caplog.text


def test_results_are_reported(tmp_path):
    shutil.copy(STORED / "results.jsonl", tmp_path)
    pddl_tamp.report(tmp_path)
    rows = (tmp_path / "runs.csv").read_text().splitlines()[1:]
    assert sorted(row.split(",")[0] for row in rows) == ["cover", "scene"]


@pytest.mark.parametrize(
    ("name", "key"), [("accidents", "incidental"), ("in-view", "definitions"), ("logs", "samplers")]
)
def test_a_model_of_format_3_loses_nothing(name, key, tmp_path):
    folder = ROOT / "tests/data/format-3" / name
    pddl_tamp.save_model(pddl_tamp.load_model(folder), tmp_path)
    then, now = (json.loads((one / "model.json").read_text()) for one in (folder, tmp_path))
    assert then[key] and all(now[part] == then[part] for part in then if part != "format")
