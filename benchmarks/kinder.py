"""Two of KinDER's environments, judged by KinDER. It needs that package: see docs/simulators.md.

Models and rows are kept in `--out`, and a stopped run goes on from them.
"""

import argparse
import json
import sys
import time
from importlib import import_module
from itertools import product
from pathlib import Path
from statistics import mean
from typing import Any

from measuring import ROOT, main, table

import pddl_tamp
from pddl_tamp.refine.bilevel import Bilevel, Strategy

SEEDS = 5
PROBLEMS = 20
SECONDS = 60


def judge(name: str, seed: int, controls: list[tuple[float, ...]]) -> bool:
    """Whether a new simulator, with no access to its state, terminates on these actions."""
    import numpy as np

    simulator = import_module("kinder").make(name)
    simulator.reset(seed=seed)
    return any(simulator.step(np.array(control, np.float32))[2] for control in controls)


def attempt(bilevel: Bilevel, name: str, seed: int, index: int) -> dict[str, Any]:
    """A problem of `pddl-tamp run --seed`, planned as it is there."""
    cpu = time.process_time()
    solution = bilevel.solve_test_problem(seed, index, None, pddl_tamp.Limits(SECONDS))
    wall = solution.seconds
    cpu = time.process_time() - cpu
    controls = [control for step in solution.steps for segment in step.motion for control in segment.path]
    episode = bilevel.simulator.environment.describe(solution.scenario.state)["seed"]
    row = {
        "episode": episode,
        "claimed": solution.solved,
        "message": solution.message,
        "wall_s": wall,
        "cpu_s": cpu,
    }
    success = solution.solved and judge(name, episode, controls)
    return row | {"success": success, "steps": len(solution.steps), "controls": len(controls)}


def measure(example: str, name: str, out: Path) -> None:
    sys.path.append(sys.path.pop(0))  # or this file would be imported in place of the package
    import_module("kinder").register_all_environments()
    sys.path.insert(0, sys.path.pop())
    env = pddl_tamp.load_environment(f"{ROOT}/examples/{example}")
    rows = []
    for index, seed in product(range(PROBLEMS), range(SEEDS)):
        folder = out / name / f"seed{seed}"
        if not (folder / "model").exists():
            pddl_tamp.save_model(pddl_tamp.train(env, seed=seed), folder / "model")
        if not (file := folder / f"p{index + 1:02d}.json").exists():
            with pddl_tamp.get_planner(seed=seed) as planner:
                bilevel = Bilevel.checked(env, pddl_tamp.load_model(folder / "model"), planner, Strategy())
                file.with_suffix(".part").write_text(json.dumps(attempt(bilevel, name, seed, index)))
            file.with_suffix(".part").replace(file)
        rows.append(json.loads(file.read_text()))
    won = [row for row in rows if row["success"]]
    counts = [f"{sum(row[key] for row in rows)}/{len(rows)}" for key in ("claimed", "success")]
    means = [float(mean(row[key] for row in won)) if won else "" for key in ("cpu_s", "steps", "controls")]
    headings = ["Plans", "Success in KinDER", "CPU (s)", "Steps", "Low-level steps", "Longest wall time (s)"]
    table(name, headings, [[*counts, *means, max((row["wall_s"] for row in won), default="")]])


def obstruction(arguments: argparse.Namespace) -> None:
    measure("kinder_obstruction.py:Obstruction", "kinder/Obstruction2D-o3-v0", arguments.out)


def stick_button(arguments: argparse.Namespace) -> None:
    measure("kinder_stick_button.py:StickButton", "kinder/StickButton2D-b3-v0", arguments.out)


if __name__ == "__main__":
    main(__doc__, obstruction, stick_button)
