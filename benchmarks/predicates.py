"""Planning with invented predicates, given only the goal's, on problems larger than the demonstrated ones.

Screws, Satellites and the script that adds noise are read from ../shared/environments. Each seed's record is kept
in `--out` and is not measured again, so a run can be stopped and resumed.
"""

import json
import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from unittest.mock import patch

from measuring import ROOT, main, table

import pddl_tamp
from pddl_tamp.training import predicate_invention

SHARED = ROOT.parent / "shared" / "environments"
OUTSIDE = {"screws": f"{SHARED}/screws.py:Screws", "satellites": f"{SHARED}/satellites.py:Satellites"}
BUILT_IN = ("cover", "blocks", "painting", "kitchen")
SIZES = {"cover": 4}  # Cover's own tests are no larger than its demonstrations
NOISES = (1e-6, 2e-3)  # metres; angles get ten times as many radians
SEEDS = range(10, 15)
PROBLEMS = 20
DEMONSTRATIONS = 50
TIMEOUT = 5.0  # seconds


class Setting(NamedTuple):
    environment: str
    samplers: str = "given"
    noise: float = 0.0


def noisy_demonstrations(source: str, noise: float, seed: int, folder: Path) -> Path:
    pddl_tamp.collect(source, out=folder, seed=seed, demos=DEMONSTRATIONS)
    path = folder / "noisy.jsonl"
    command = [sys.executable, SHARED / "jitter.py", folder / "demos.jsonl", noise, seed]
    path.write_bytes(subprocess.run(list(map(str, command)), capture_output=True, check=True).stdout)
    return path


def measured(setting: Setting, seed: int) -> dict[str, Any]:
    seconds = []
    invent = predicate_invention.invent

    def timed(*arguments: Any) -> Any:
        start = time.perf_counter()
        invented = invent(*arguments)
        seconds.append(time.perf_counter() - start)
        return invented

    source = OUTSIDE.get(setting.environment, setting.environment)
    environment = pddl_tamp.load_environment(source)
    with TemporaryDirectory() as folder, patch.object(predicate_invention, "invent", timed):
        if setting.noise:
            environment.traces = (noisy_demonstrations(source, setting.noise, seed, Path(folder)),)
        run = pddl_tamp.run(
            environment,
            predicates="invented",
            samplers=setting.samplers,
            demos=None if setting.noise else DEMONSTRATIONS,
            problems=PROBLEMS,
            size=SIZES.get(setting.environment),
            seed=seed,
            planner="astar",
            timeout=TIMEOUT,
        )
    return {
        "solved": run.solved,
        "invention_s": seconds[0],
        "predicates": len(run.model.definitions.keys() - run.model.pruned),
        "names": sorted(run.model.definitions.keys() - run.model.pruned),
        "operators": len(run.model.actions),
        "failures": [solution.message for solution in run.solutions if not solution.solved],
    }


def record(setting: Setting, seed: int, arguments: Namespace) -> Any:
    path = arguments.out / "predicates" / f"{'-'.join(map(str, setting))}-{seed}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_text(json.dumps(measured(setting, seed)))
        path.with_suffix(".part").replace(path)
    return json.loads(path.read_text())


def report(title: str, settings: Sequence[Setting], arguments: Namespace) -> None:
    rows = []
    for setting in settings:
        records = [record(setting, seed, arguments) for seed in SEEDS]
        name = f"{setting.environment}, {1000 * setting.noise:g} mm" if setting.noise else setting.environment
        solved = f"{sum(own['solved'] for own in records)}/{len(SEEDS) * PROBLEMS}"
        means = (fmean(own[key] for own in records) for key in ("predicates", "operators", "invention_s"))
        rows.append((name, solved, *means, max(own["invention_s"] for own in records)))
    headings = "Environment", "Solved", "Invented predicates", "Operators", "Invention (s)", "At most (s)"
    table(f"{title}; {DEMONSTRATIONS} demonstrations; {len(SEEDS)} seeds of {PROBLEMS} problems", headings, rows)


def invented(arguments: Namespace) -> None:
    report("The built-in environments", [Setting(name) for name in BUILT_IN], arguments)


def given(arguments: Namespace) -> None:
    rows = []
    for name, source in OUTSIDE.items():
        runs = [pddl_tamp.run(source, problems=PROBLEMS, planner="astar", timeout=TIMEOUT, seed=s) for s in SEEDS]
        solved = f"{sum(run.solved for run in runs)}/{len(SEEDS) * PROBLEMS}"
        rows.append((name, solved, fmean(len(run.model.actions) for run in runs)))
    table("With the environments' own predicates", ("Environment", "Solved", "Operators"), rows)


def incidental(arguments: Namespace) -> None:
    report("Actions with incidental effects", [Setting(name) for name in OUTSIDE], arguments)


def noise(arguments: Namespace) -> None:
    settings = [Setting(name, noise=sigma) for name in ("satellites", "blocks", "kitchen") for sigma in NOISES]
    report("Noisy demonstrations", settings, arguments)


def samplers(arguments: Namespace) -> None:
    report("With learned samplers too", [Setting(name, "learned") for name in BUILT_IN], arguments)


if __name__ == "__main__":
    main(__doc__, given, invented, incidental, noise, samplers)
