"""What the benchmarks share: their arguments, timing side by side, and tables in Markdown."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import pddl_tamp
from pddl_tamp.compare.results import Row
from pddl_tamp.compare.runs import machine
from pddl_tamp.compare.statistics import is_solved
from pddl_tamp.compare.tables import number_text

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = (sys.executable, "-m", "pddl_tamp")


def main(description: str | None, *parts: Callable[[argparse.Namespace], None], data: bool = False) -> None:
    """Run a benchmark's parts, or those that the command line names."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    if data:
        parser.add_argument("data", type=Path, help="the folder that holds ipc/, loft/ and traces/")
    parser.add_argument("--only", action="append", choices=by_name, help="run just this part; repeatable")
    parser.add_argument("--jobs", type=int, default=1, help="runs at a time in a grid (default: 1)")
    parser.add_argument("--out", type=Path, default=Path("out", "benchmarks"), help="where grids keep their rows")
    arguments = parser.parse_args()
    print("{cpu}, {cores} cores, {memory_mb} MB, {system}\n".format(**machine()))
    for name in arguments.only or by_name:
        by_name[name](arguments)


def grid(suite: Path | Sequence[str], name: str, arguments: argparse.Namespace, **options: Any) -> list[Row]:
    """The rows of a comparison. It resumes from those in `--out`, so empty that after changing the code."""

    def progress(done: int, total: int) -> None:
        print(f"{name}: {done} of {total} runs", end="\r" if done < total else "\n", file=sys.stderr)

    out = arguments.out / name
    return pddl_tamp.compare_planners(suite, out, jobs=arguments.jobs, progress=progress, **options)


def where(rows: Iterable[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def solved(rows: Sequence[Row]) -> str:
    return f"{sum(map(is_solved, rows))}/{len(rows)}"


def side_by_side(calls: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Each call's median seconds. They take turns, so that drift hits all alike; the first turn only warms up."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(rounds + 1):
        for name, call in calls.items():
            start = time.perf_counter()
            call()
            times[name].append(time.perf_counter() - start)
    return {name: median(seconds[1:]) for name, seconds in times.items()}


class Process(NamedTuple):
    output: str
    seconds: float
    peak_mb: float  # the resident memory of the largest process that it was or waited for


def process(command: Sequence[object], **options: Any) -> Process:
    """Run a program under a small parent. One forked from this process would inherit its peak memory."""
    parent = """import os, sys, time
start = time.perf_counter()
usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)[2]
print("", time.perf_counter() - start, usage.ru_maxrss)"""
    words = [sys.executable, "-S", "-c", parent, *map(str, command)]
    output = subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True, **options).stdout
    *text, seconds, peak = output.rsplit(None, 2)
    return Process("".join(text), float(seconds), int(peak) / (2**20 if sys.platform == "darwin" else 2**10))


def fast_downward_driver() -> list[str]:
    import up_fast_downward

    return [sys.executable, os.path.join(up_fast_downward.__path__[0], "downward", "fast-downward.py")]


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"{title}\n\n| {' | '.join(headings)} |\n|{' --- |' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(number_text(x) if isinstance(x, float) else str(x) for x in row)} |", flush=True)
    print()
