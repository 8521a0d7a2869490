"""What a whole process costs beside Fast Downward's driver: time, memory, and the first run after installing."""

import os
import resource
import subprocess
import tempfile
import time
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean, median

from measuring import PROGRAM, ROOT, fast_downward_driver, main, process, table

from pddl_tamp.compare.folders import find_tasks

SEARCH_S = 3
ROUNDS = 15
BLOCKS = ROOT / "domains/blocks.pddl", ROOT / "problems/blocks/p01.pddl"
SOLVE = (*PROGRAM, "solve", "--planner", "astar")


def _timed(command: Sequence[str | Path], folder: str) -> tuple[float, float]:
    """Wall and CPU seconds, with the kernels cached in `folder`."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    start = time.perf_counter()
    subprocess.run(
        command, env={**os.environ, "NUMBA_CACHE_DIR": folder}, cwd=folder, capture_output=True, check=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - start, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def small(arguments: Namespace) -> None:
    commands = {
        "Fast Downward's driver": [*fast_downward_driver(), "--alias", "lama-first", *BLOCKS],
        "`pddl-tamp solve --planner astar`": [*SOLVE, *BLOCKS],
    }
    with tempfile.TemporaryDirectory() as folder:
        first = _timed([*SOLVE, *BLOCKS], folder)
        rounds = [[_timed(command, folder) for command in commands.values()] for _ in range(ROUNDS)]
    times = {name: tuple(map(median, zip(*column))) for name, column in zip(commands, zip(*rounds))}
    times["The same, first after installing"] = first
    peer_wall, peer_cpu = times["Fast Downward's driver"]
    rows = [(name, wall, wall / peer_wall, cpu, cpu / peer_cpu) for name, (wall, cpu) in times.items()]
    headings = ("Command", "Wall (s)", "Ratio", "CPU (s)", "Ratio")
    table(f"Whole processes on Blocks; medians of {ROUNDS}", headings, rows)


def memory(arguments: Namespace) -> None:
    def peaks(domain: Path, problem: Path, folder: str) -> tuple[float, float]:
        ours = process([*SOLVE, domain, problem, "--timeout", SEARCH_S], stderr=subprocess.DEVNULL)
        search = ["--search", f"astar(add(),max_time={SEARCH_S})"]
        return ours.peak_mb, process([*fast_downward_driver(), domain, problem, *search], cwd=folder).peak_mb

    process([PROGRAM[0], "-c", "import pddl_tamp; pddl_tamp.get_planner('astar').prepare()"])
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        for suite in sorted((arguments.data.resolve() / "ipc" / "strips").iterdir()):
            largest = sorted(find_tasks(suite), key=lambda pair: pair[1].stat().st_size)[-2:]
            results[suite.name] = [geometric_mean(c) for c in zip(*(peaks(*pair, folder) for pair in largest))]
        results["geometric mean"] = [geometric_mean(column) for column in zip(*results.values())]
        results["a small task"] = list(peaks(*BLOCKS, folder))
    rows = [(name, ours, theirs, ours / theirs) for name, (ours, theirs) in results.items()]
    headings = ("Domain", "astar (MB)", "astar(add())", "Ratio")
    table(f"Peak memory on each domain's two largest tasks, in up to {SEARCH_S} s of search", headings, rows)


def kitchen(arguments: Namespace) -> None:
    command = [*PROGRAM, "run", "kitchen", "--problems", "1", "--planner", "astar"]
    with tempfile.TemporaryDirectory() as folder:
        rows = [(name, *_timed([*command, "--out", name], folder)) for name in ("first", "second")]
    table("`pddl-tamp run kitchen`, one problem", ("Run", "Wall (s)", "CPU (s)"), rows)


if __name__ == "__main__":
    main(__doc__, small, memory, kitchen, data=True)
