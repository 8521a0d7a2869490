"""Kitchen at growing sizes."""

import json
import subprocess
import tempfile
from argparse import Namespace
from statistics import fmean

from measuring import PROGRAM, main, process, table

import pddl_tamp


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


if __name__ == "__main__":
    main(__doc__, sizes)
