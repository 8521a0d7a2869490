"""Plans under physics, with the loop open and closed; and how much time rounding saves."""

import json
import subprocess
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from statistics import fmean

import numpy as np
from measuring import main, table
from tables import table_scene

import pddl_tamp
from pddl_tamp import Physics, Scenario

PLANS = 30
FETCH_PLANS = 4
FIRST_SEED = 3000  # lower ones were used in development
NOISE = 0.005
PUSH = 0.04


def _rows(arguments: Namespace, name: str, count: int, trial: Callable[[int], dict]) -> list[dict]:
    """Each trial's result is kept in `--out`, so a stopped run resumes."""
    path = arguments.out / "physics" / f"{name}.jsonl"
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
    for number in range(len(rows), count):
        rows.append(trial(FIRST_SEED + number))
        with path.open("a") as file:
            print(json.dumps(rows[-1]), file=file)
    return rows[:count]


def _open_loop(env: pddl_tamp.Environment, seed: int) -> tuple[dict, pddl_tamp.Solution]:
    (solution,) = pddl_tamp.run(env, oracle=True, planner="astar", seed=seed).solutions
    if not solution.solved:
        return {"ok": False, "message": solution.message}, solution
    smooth, halting = (pddl_tamp.trajectory(env, solution, smooth=smooth).duration for smooth in (True, False))
    with Physics(env, solution.scenario.state) as world:
        verdict = world.run(solution.steps, solution.scenario.goal)
    return {"ok": bool(verdict), "message": verdict.message, "ratio": smooth / halting}, solution


def _report(title: str, results: dict[str, list[dict]], *extra: str) -> None:
    rows = [
        (name, *(f"{sum(row.get(key) in (True, 'ok') for row in rows)}/{len(rows)}" for key in ("ok", *extra)))
        + (fmean(ratios := [row["ratio"] for row in rows if "ratio" in row]), max(ratios))
        for name, rows in results.items()
    ]
    table(title, ("Problems", "Goal holds", *extra, "Time against halting: mean", "worst"), rows)
    for name, rows in results.items():
        print(*(f"{name} {n}: {row['message']}\n" for n, row in enumerate(rows) if not row["ok"]), sep="")


def _environment(arguments: Namespace, name: str, robot: str, label: str, count: int) -> list[dict]:
    with closing(pddl_tamp.load_environment(name, robot)) as env:
        return _rows(arguments, label, count, lambda seed: _open_loop(env, seed)[0])


def blocks(arguments: Namespace) -> None:
    _report("The Panda", {"Blocks": _environment(arguments, "blocks", "panda", "blocks", PLANS)})


def kitchen(arguments: Namespace) -> None:
    _report("The Panda", {"Kitchen": _environment(arguments, "kitchen", "panda", "kitchen", PLANS)})


def fetch(arguments: Namespace) -> None:
    robot = f"fetch:{arguments.data / 'robots/fetch_description/robots/fetch.urdf'}"
    names = ("blocks", "kitchen")
    _report(
        "The Fetch", {name: _environment(arguments, name, robot, f"fetch-{name}", FETCH_PLANS) for name in names}
    )


def tables(arguments: Namespace) -> None:
    def trial(seed: int) -> dict:
        with tempfile.TemporaryDirectory() as folder:
            scene = Path(folder, "table.toml")
            timed = Path(folder, "trajectory.json")
            scene.write_text(table_scene(seed))
            env = pddl_tamp.load_environment(scene)
            row, solution = _open_loop(env, seed)
            for judge in ("physics_judge", "scene_judge") if solution.solved else ():
                pddl_tamp.trajectory(env, solution, out=timed)
                command = [sys.executable, "-B", arguments.data.parent / "judges" / f"{judge}.py", scene, timed]
                row[judge] = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()[-1]
        return row

    _report("A fixed Panda", {"Tables": _rows(arguments, "tables", PLANS, trial)}, "physics_judge", "scene_judge")


def _disturbed(seed: int) -> dict:
    """Both loops start from the same looks, and meet the same push: of one of the goal's objects, mid-plan."""
    with tempfile.TemporaryDirectory() as folder:
        (scene := Path(folder, "table.toml")).write_text(table_scene(seed))
        env = pddl_tamp.load_environment(scene)
        rng = np.random.default_rng(seed)
        row = {}
    name = rng.choice([atom.args[0] for atom in env.goal])
    angle = rng.uniform(0, 2 * np.pi)
    delay = rng.uniform(5, 15)
    for loop in ("open", "closed"):
        with Physics(env, env.start, noise=NOISE, seed=seed) as world:
            world.push(str(name), (PUSH * np.cos(angle), PUSH * np.sin(angle)), delay=delay)
            scenario = Scenario(world.observed, env.goal)
            if loop == "open":
                world.run(
                    pddl_tamp.plan(env, None, scenario, planner="astar", timeout=10, seed=seed).steps, env.goal
                )
            else:
                done = pddl_tamp.execute(env, None, scenario, world, planner="astar", timeout=10, seed=seed)
                row |= {
                    "replans": done.replans,
                    "claimed": done.finished,
                    "message": f"{done.message}; {world.mishap}",
                }
            row[loop] = bool(world.verdict(env.goal))
    return row


def loop(arguments: Namespace) -> None:
    rows = _rows(arguments, "loop", PLANS, _disturbed)
    counts = [sum(row[key] for row in rows) for key in ("open", "closed")]
    wrongly = sum(row["claimed"] and not row["closed"] for row in rows)
    headings = ("Open loop", "Closed loop", "Wrongly reported finished", "Replans, mean")
    table(
        f"The goal truly holds, of {len(rows)}", headings, [(*counts, wrongly, fmean(r["replans"] for r in rows))]
    )


if __name__ == "__main__":
    main(__doc__, tables, loop, blocks, kitchen, fetch, data=True)
