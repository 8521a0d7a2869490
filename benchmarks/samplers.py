"""Learned samplers: from bounds alone beside uniform sampling, and beside the hand-written ones.

Each seed's rows are kept in `--out`, and a second run resumes from them; empty it after changing the code.
"""

import json
import tempfile
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from statistics import mean

from measuring import main, table

import pddl_tamp
from pddl_tamp.training.demonstration_files import demonstrations_text
from pddl_tamp.training.demonstrations import demonstrations
from pddl_tamp.world.simulator import Simulator

SEEDS = 5
PROBLEMS = 20
DEMONSTRATIONS = 50
PAPER = ("cover", "blocks", "painting", "kitchen")
SIZES = {"cover": 4}  # its own test problems are no larger than its training ones
UNIFORM = {
    "cover": 4,
    "blocks": 1,
    "painting": 1,
    "kitchen": 1,
}  # problems a seed: a failure lasts to the time limit


def _solve(env, name, model, seed, problems=PROBLEMS):
    run = pddl_tamp.run(env, model=model, planner="astar", size=SIZES.get(name), problems=problems, seed=seed)
    return [
        {"solved": s.solved, "samples": s.samples, "steps": len(s.steps), "s": s.seconds} for s in run.solutions
    ]


def _from_bounds(name, seed, predicates="given"):
    """An environment with no samplers and no oracle, and the model that a file of demonstrations gives there."""
    env = pddl_tamp.load_environment(name)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "demos.jsonl")
        file.write_text(demonstrations_text(demonstrations(Simulator(env), seed, DEMONSTRATIONS)))
        env.actions = [replace(a, sampler=None) for a in env.actions]
        env.oracle = None
        env.traces = [file]
        return env, pddl_tamp.train(env, samplers="learned", predicates=predicates, seed=seed)


def _kept(arguments, label, measure):
    """Each way's rows, over the seeds."""
    rows = {}
    for seed in range(SEEDS):
        file = arguments.out / "samplers" / f"{label}-{seed}.json"
        if not file.exists():
            file.parent.mkdir(parents=True, exist_ok=True)
            file.with_suffix(".part").write_text(json.dumps(measure(seed)))
            file.with_suffix(".part").replace(file)
        for way, found in json.loads(file.read_text()).items():
            rows.setdefault(way, []).extend(found)
    return rows


def _solved(rows):
    return f"{sum(row['solved'] for row in rows)}/{len(rows)}"


def _mean(rows, key):
    return float(mean(row[key] for row in rows))


def bounds(arguments: Namespace) -> None:
    def line(name):
        def measure(seed):
            env, model = _from_bounds(name, seed)
            uniform = _solve(env, name, replace(model, samplers={}), seed, UNIFORM[name])
            return {"learned": _solve(env, name, model, seed), "uniform": uniform}

        learned, uniform = _kept(arguments, f"bounds-{name}", measure).values()
        return name, _solved(learned), _mean(learned, "samples"), _solved(uniform), _mean(uniform, "samples")

    headings = ("Environment", "Learned: solved", "Samples", "Uniform: solved", "Samples")
    table("Bounds only", headings, map(line, PAPER))


def written(arguments: Namespace) -> None:
    def line(name):
        def measure(seed):
            env = pddl_tamp.load_environment(name)
            model = pddl_tamp.train(env, samplers="learned", demos=DEMONSTRATIONS, seed=seed, learner="loft")
            before = _solve(env, name, replace(model, samplers={}), seed)
            return {"before": before, "after": _solve(env, name, model, seed)}

        before, after = _kept(arguments, f"written-{name}", measure).values()
        old = _mean(before, "samples")
        new = _mean(after, "samples")
        return name, _solved(before), old, _solved(after), new, new / old, _mean(after, "steps")

    headings = ("Environment", "Before: solved", "Samples", "After: solved", "Samples", "Ratio", "Steps")
    table("Hand-written samplers, then learning", headings, map(line, ("cover", "kitchen-tight")))


def both(arguments: Namespace) -> None:
    def line(name):
        def measure(seed):
            env, model = _from_bounds(name, seed, "invented")
            return {"both": _solve(env, name, model, seed)}

        rows = _kept(arguments, f"both-{name}", measure)["both"]
        return name, _solved(rows), _mean(rows, "samples")

    table("Bounds and the goal's predicates only", ("Environment", "Solved", "Samples"), map(line, PAPER))


if __name__ == "__main__":
    main(__doc__, bounds, written, both)
