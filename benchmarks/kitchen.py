"""Kitchen at growing sizes, and carried out in a world where placements go wrong."""

import json
import subprocess
import tempfile
from argparse import Namespace
from statistics import fmean

import numpy as np
from measuring import PROGRAM, main, process, table

import pddl_tamp
from pddl_tamp.envs.mishaps import Mishaps

PROBLEMS = 100


def sizes(arguments: Namespace) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        pddl_tamp.save_model(pddl_tamp.train("kitchen"), f"{folder}/model")
        for size in (7, 20, 70):
            for planner in ("astar", "fast-downward"):
                options = ("--model", "model", "--size", size, "--planner", planner, "--problems", 3, "--json")
                done = process([*PROGRAM, "run", "kitchen", *options], cwd=folder, stderr=subprocess.DEVNULL)
                record = json.loads(done.output)
                keys = ("steps", "search_s", "sampling_s", "motion_s")
                means = (fmean(p[key] for p in record["problems"] if p["status"] == "solved") for key in keys)
                rows.append((size, planner, f"{record['solved']}/3", *means, done.peak_mb))
    headings = (
        "Size",
        "Planner",
        "Solved",
        "Steps",
        "Search (s)",
        "Sampling (s)",
        "Motion (s)",
        "Peak memory (MB)",
    )
    table("With a model learned on 2 and 3 ingredients", headings, rows)


def execution(arguments: Namespace) -> None:
    env = pddl_tamp.load_environment("kitchen")
    model = pddl_tamp.train(env)
    rows = []
    for label, noise, replans in (("no", 0.0, 0), ("yes", 0.0, 20), ("yes", 0.003, 20)):
        executions = []
        drops = 0
        for seed in range(PROBLEMS if not noise else PROBLEMS // 5):
            rng = np.random.default_rng(seed)
            scenario = env.scenario(7, rng)
            world = Mishaps(env, rng, drop=0.1, noise=noise)
            executions.append(pddl_tamp.execute(env, model, scenario, world, planner="astar", max_replans=replans))
            drops += world.drops
        finished = [e for e in executions if e.finished]
        count = f"{len(finished)}/{len(executions)}"
        steps = fmean(len(e.steps) for e in finished)
        rows.append((label, round(1e3 * noise), count, drops / len(executions), steps))
    headings = ("Replanning", "Noise (mm)", "Finished", "Drops a problem", "Steps when finished")
    table("7 ingredients; one placement in ten drops its object", headings, rows)


if __name__ == "__main__":
    main(__doc__, sizes, execution)
