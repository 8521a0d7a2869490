"""What is learned from logs, and what plans then do."""

import json
import math
from dataclasses import replace

import pytest

import pddl_tamp
from pddl_tamp import InputError, Scenario, SceneEnvironment
from pddl_tamp.logic.formulas import conjuncts, literals_of
from pddl_tamp.logs.learner import plan_of
from pddl_tamp.pddl.reader import read_signature
from pddl_tamp.pddl.traces import read_traces
from pddl_tamp.pddl.writer import condition_text
from tests.support.pose_logs import TRAYS, USUAL, Lab, blocks_scene, csv_text, sorting, stacking, start_of

SLOW = replace(USUAL, rate=6)  # fewer rows
SHINY = "(shiny b0) (shiny b1)"  # which means nothing
BELONGS = "(belongs b0 left) (belongs b1 right) (belongs b2 left) (belongs b3 right)"
CLEAR = "(forall (?other - movable) (not (on ?other {})))"


def tray_of(name):
    return "right" if int(name[1]) % 2 else "left"


@pytest.fixture
def learn(write):
    def learned(scene, logs, macros="none", **options):
        paths = [write(f"logs/{number}.csv", csv_text(columns)) for number, columns in enumerate(logs)]
        return pddl_tamp.learn_from_logs(SceneEnvironment(scene), paths, macros=macros, **options)

    return learned


def rules_of(model, operator):
    """The preconditions that read the user's facts."""
    parts = conjuncts(model.domain.by_name[operator].precondition)
    own = {"on", "at", "holding", "hand-empty", "support", "suits", "part-of", "lies-on", "="}
    return [condition_text(part) for part in parts if any(a.predicate not in own for a, _ in literals_of(part))]


def planned(scene, model):
    environment = SceneEnvironment(scene)
    solution = pddl_tamp.plan(environment, model, Scenario(environment.start, environment.goal), planner="gbfs")
    assert solution.solved, solution.message
    return solution


def test_half_of_the_hanoi_logs_teach_its_rule(data):
    folder = data / "logs" / "hanoi"
    model = pddl_tamp.learn_from_logs(folder / "scene.toml", sorted(folder.glob("log[13579].csv")), macros="none")
    assert model.verdict.trust == "good"
    assert (rules_of(model, "pick"), rules_of(model, "place")) == ([], ["(fits ?o ?p)"])
    assert CLEAR.format("?p") in map(condition_text, model.domain.by_name["place"].conditions)
    assert {"painted", "same-maker"} <= model.pruned


def test_the_command_writes_what_it_cut(cli, write, tmp_path):
    scene = blocks_scene(3)
    tables = [
        f"[[{kind}]]\n" + "".join(f"{k} = {v!r}\n" for k, v in one.items())
        for kind in ("fixture", "object")
        for one in scene[kind]
    ]
    write("scene.toml", "\n".join(['[robot]\nurdf = "panda"', *tables]))
    columns, steps = stacking(scene, lambda *_: True, SLOW, seed=0, moves=4)
    write("logs/Monday.csv", csv_text(columns))
    record = cli("learn", "--scene", "scene.toml", "logs", "--out", "model", "--json").record
    assert record["evidence"]["pick"]["transitions"] == 4
    folder = tmp_path / "model"
    (trace,) = read_traces(folder / "traces/monday.traj", read_signature(folder / "signature.pddl"))
    assert list(map(str, trace.steps)) == steps
    assert len(plan_of(trace, pddl_tamp.load_model(folder))) == len(steps)
    assert (folder / "cuts/monday.png").read_bytes().startswith(b"\x89PNG")
    assert "either --signature" in cli("learn", "logs", "--out", "other", code=2).stderr


def test_negative_rules(learn, tmp_path):
    facts = {"predicates": "(fragile ?o) (bolted ?o) (shiny ?o)", "init": f"(fragile b1) (bolted b3) {SHINY}"}
    scene = blocks_scene(4, folder=tmp_path, **facts)
    logs = [stacking(scene, lambda o, p: o != "b3" and p != "b1", SLOW, seed)[0] for seed in range(5)]
    model = learn(scene, logs, "pairs")
    assert rules_of(model, "pick") == ["(not (bolted ?o))"]
    assert rules_of(model, "place") == ["(not (fragile ?p))"]
    assert len(rules_of(model, "pick-then-place")) == 2
    assert {"(not (bolted ?o))", "(not (fragile ?p))"} <= {guess.atom for guess in model.verdict.guesses}


def test_sorting_by_a_pair_of_facts(learn, tmp_path):
    facts = {"predicates": "(red ?o) (for-red ?t) (shiny ?o)", "init": f"(red b0) (red b2) (for-red left) {SHINY}"}
    scene = blocks_scene(4, fixtures=TRAYS, folder=tmp_path, **facts)
    logs = [sorting(scene, tray_of, SLOW, seed)[0] for seed in range(4)]
    rules = rules_of(learn(scene, logs), "place")
    assert rules == ["(or (not (red ?o)) (for-red ?p))", "(or (red ?o) (not (for-red ?p)))"]

    model = learn(scene, logs[:1] * 4)  # one demonstration proves no more for being repeated
    assert rules_of(model, "place") == []
    assert model.verdict.trust != "good"


def test_a_rule_that_is_broken_once_is_reported(learn, tmp_path):
    scene = blocks_scene(4, fixtures=TRAYS, folder=tmp_path, predicates="(belongs ?o ?t)", init=BELONGS)
    lab = Lab(start_of(scene), SLOW)
    lab.move("b0", 0.6, 0.25, 0.04)
    model = learn(scene, [lab.columns(), *(sorting(scene, tray_of, SLOW, seed)[0] for seed in range(10))])
    assert rules_of(model, "place") == []
    assert any("because of (place b0 right) at " in guess.reason for guess in model.verdict.guesses)


def test_derived_facts_are_rules_and_changing_ones_are_not(learn, write, tmp_path):
    scene = blocks_scene(4, fixtures=TRAYS)
    scene["domain"] = str(
        write(
            "own.pddl",
            """(define (domain own) (:predicates (belongs ?o ?t) (clean ?o) (wrong ?o ?t) (right-for ?t ?o))
        (:derived (right-for ?t ?o) (and (belongs ?o ?t) (not (wrong ?o ?t))))
        (:action wash :parameters (?o) :effect (clean ?o)))""",
        )
    )
    scene["init"] = f"{BELONGS} (clean b0) (belongs b0 right) (wrong b0 right) (belongs b1 left) (wrong b1 left)"
    model = learn(scene, [sorting(scene, tray_of, SLOW, seed)[0] for seed in range(3)])
    assert rules_of(model, "place") == ["(right-for ?p ?o)"]
    assert any("No log shows clean" in advice for advice in model.verdict.advice)
    pddl_tamp.save_model(model, tmp_path / "model")
    assert pddl_tamp.load_model(tmp_path / "model").domain.derived == {"right-for"}


def test_regions_and_spots(learn, tmp_path):
    regions = [{"name": t["name"], "position": [*t["position"][:2], 0], "size": t["box"][:2]} for t in TRAYS]
    spots = [{"name": f"s{n}", "position": [0.3 + 0.1 * n, 0, 0.02]} for n in range(4)]
    facts = {
        "predicates": "(belongs ?o ?t) (slot ?o ?s)",
        "init": BELONGS + "".join(f"(slot b{n} s{n})" for n in range(4)),
    }
    scene = blocks_scene(4, folder=tmp_path, region=regions, spot=spots, **facts)
    logs = [sorting(scene, tray_of, SLOW, seed, height=0.02)[0] for seed in range(3)]
    lab = Lab(start_of(scene), replace(SLOW, orientation=""))
    for number, spot in enumerate(spots):
        lab.move(f"b{number}", *spot["position"])
    model = learn(scene, [*logs, lab.columns()])
    assert not model.verdict.unexplained
    assert rules_of(model, "place") == [
        "(forall (?region - region) (or (not (= ?region ?p)) (belongs ?o ?region)))"
    ]
    assert "(slot ?o ?s)" in rules_of(model, "place-at")

    solution = planned(scene | {"goal": "(and (or (on b0 right) (on b0 left)) (at b1 s1))"}, model)
    assert {"(place b0 left)", "(place-at b1 s1)"} <= {str(step.action) for step in solution.steps}
    assert solution.steps[-1].after["b0"]["y"] == pytest.approx(0.33, abs=0.005)


def test_a_rare_outcome_is_no_error(learn):
    scene = blocks_scene(3, spot=[{"name": "start", "position": [0.5, 0.2, 0.02]}])
    lab = Lab(start_of(scene) | {"b0": (0.5, 0.2, 0.02, 0)}, SLOW)
    lab.move("b0", *start_of(scene)["b0"])
    model = learn(scene, [lab.columns(), stacking(scene, lambda *_: True, SLOW, seed=0, moves=20)[0]])
    assert not model.verdict.unexplained
    assert sum(evidence.transitions for evidence in model.evidence.values()) == model.verdict.steps == 42


@pytest.fixture
def sorter(learn, tmp_path):
    """A model of a lab that lines blocks up along the far edge of their trays, turned by 0.5 rad."""
    scene = blocks_scene(4, fixtures=TRAYS, folder=tmp_path, predicates="(belongs ?o ?t)", init=BELONGS)
    return learn(scene, [sorting(scene, tray_of, SLOW, seed)[0] for seed in range(3)])


def test_plans_keep_to_the_rule_and_the_placements_on_another_tray(sorter, tmp_path):
    pddl_tamp.save_model(sorter, tmp_path / "model")
    trays = [
        {"name": "big", "position": [0.5, 0.2, 0.01], "box": [0.3, 0.3, 0.02]},
        TRAYS[0] | {"position": [0.2, 0.45, 0.01]},
    ]
    facts = {"predicates": "(belongs ?o ?t)", "init": "(belongs b0 big) (belongs b1 left)"}
    goal = "(and (not (on b0 table)) (hand-empty))"
    scene = blocks_scene(2, fixtures=trays, folder=tmp_path, goal=goal, **facts)
    last = planned(scene, tmp_path / "model").steps[-1]
    assert str(last.action) == "(place b0 big)"
    block = last.after["b0"]
    assert min(math.dist((block["x"], block["y"]), (x, 0.31)) for x in (0.38, 0.5)) < 0.005
    assert block["yaw"] == pytest.approx(0.5, abs=0.02)


def test_a_goal_may_read_a_fact_that_was_pruned(learn, tmp_path):
    goal = "(forall (?o - movable) (imply (shiny ?o) (on ?o left)))"
    scene = blocks_scene(3, fixtures=TRAYS, folder=tmp_path, predicates="(shiny ?o)", init=SHINY, goal=goal)
    model = learn(scene, [sorting(scene, tray_of, SLOW, seed=0)[0]])
    assert "shiny" in model.pruned
    assert len(planned(scene, model).steps) == 4


def test_placements_give_way(sorter, tmp_path):
    """A wall stands where the lab puts things on one tray, and the other has too little room for its ways."""
    wall = {"name": "wall", "position": [0.35, 0.34, 0.07], "box": [0.2, 0.06, 0.1], "support": False}
    small = TRAYS[1] | {"box": [0.12, 0.07, 0.02]}
    goal = "(and (on b0 left) (on b1 right) (on b3 right))"
    facts = {"predicates": "(belongs ?o ?t)", "init": BELONGS}
    planned(blocks_scene(4, fixtures=[TRAYS[0], small, wall], folder=tmp_path, goal=goal, **facts), sorter)


def test_scattered_placements_are_no_habit(learn, blocks):
    lab = Lab(start_of(blocks), SLOW)
    for name in ("b0", "b1") * 5:
        x = lab.rng.uniform(*((0.3, 0.45) if name == "b0" else (0.55, 0.7)))
        lab.move(name, x, lab.rng.uniform(-0.5, 0.05), 0.02, lab.rng.uniform(-3, 3))
    assert not learn(blocks, [lab.columns()]).samplers


def test_stored_placements_are_checked(sorter, tmp_path):
    pddl_tamp.save_model(sorter, tmp_path / "model")
    file = tmp_path / "model" / "model.json"
    record = json.loads(file.read_text())
    record["samplers"]["place"]["placements"][0]["offset"] = [0.1]
    file.write_text(json.dumps(record))
    with pytest.raises(InputError, match="sampler of 'place', 'offset' must be two numbers"):
        pddl_tamp.load_model(file.parent)


def test_a_log_with_no_step_is_refused_and_nothing_is_written(learn, blocks, tmp_path):
    with pytest.raises(InputError, match="no pick or place to learn from"):
        learn(blocks, [Lab(start_of(blocks)).columns()], out=tmp_path / "model")
    assert not (tmp_path / "model").exists()
