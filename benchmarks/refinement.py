"""From a problem to its motions: with and without macros and memory, and beside another installation.

For `peer`, set PEER_PYTHON to the interpreter of a virtual environment that has the other version installed.
"""

import json
import os
import subprocess
import sys
import tempfile
from argparse import Namespace
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from itertools import product
from statistics import fmean

from measuring import main, table

import pddl_tamp
from pddl_tamp.refine.bilevel import Bilevel, Strategy

ROUNDS = 5  # each with another seed; the contenders take turns
_WORKER = """
import functools, json, sys, time
import pddl_tamp

environment = functools.cache(pddl_tamp.load_environment)

@functools.cache
def model(name, macros):
    learned = pddl_tamp.train(environment(name), macros=macros, learner="loft")
    pddl_tamp.run(environment(name), model=learned, planner="astar", problems=2, seed=99)
    return learned

for line in sys.stdin:
    name, size, problems, macros, seed = json.loads(line)
    learned, cpu, wall = model(name, macros), time.process_time(), time.perf_counter()
    found = pddl_tamp.run(
        environment(name), model=learned, planner="astar", size=size, problems=problems, seed=seed, timeout=120
    ).solutions
    busy = (time.process_time() - cpu) / (time.perf_counter() - wall)
    totals = [busy * sum(s.seconds for s in found), sum(len(s.steps) for s in found), sum(s.solved for s in found)]
    print(json.dumps(totals), flush=True)
"""

Case = tuple[str, int | None, int]  # an environment, a size, and the problems in a round
CASES: list[Case] = [
    ("cover", None, 20),
    ("blocks", None, 20),
    ("painting", 10, 10),
    ("kitchen", 7, 10),
    ("kitchen", 30, 2),
    ("kitchen-tight", None, 4),
    ("clutter", None, 4),
]


def _race(
    cases: Sequence[Case], contenders: Mapping[str, tuple[str, str]]
) -> list[list[tuple[float, float, str]]]:
    """For each case and each (interpreter, macros): CPU milliseconds a problem, and a step; and how many
    solved."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        workers = {}
        for python in {python for python, _ in contenders.values()}:
            variables = {k: v for k, v in os.environ.items() if python == sys.executable or k != "PYTHONPATH"}
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            workers[python] = stack.enter_context(
                subprocess.Popen([python, "-c", _WORKER], cwd=folder, env=variables, **pipes)
            )
        results = []
        for case in cases:
            rounds = {label: [] for label in contenders}
            for seed in range(ROUNDS):
                for label, (python, macros) in contenders.items():
                    print(json.dumps([*case, macros, seed]), file=workers[python].stdin, flush=True)
                    rounds[label].append(json.loads(workers[python].stdout.readline()))
            count = ROUNDS * case[2]
            totals = [map(sum, zip(*found)) for found in rounds.values()]
            results.append(
                [(1000 * s / count, 1000 * s / steps, f"{solved}/{count}") for s, steps, solved in totals]
            )
    return results


def _name(case: Case) -> str:
    return f"{case[0]} {case[1] or ''}".strip()


def peer(arguments: Namespace) -> None:
    if "PEER_PYTHON" not in os.environ:
        print("Without PEER_PYTHON, there is no other installation to compare with\n")
        return
    cases = [("blocks", None, 20), ("painting", None, 10), ("kitchen", 7, 10), ("kitchen", 70, 1)]
    results = _race(cases, {"peer": (os.environ["PEER_PYTHON"], "auto"), "ours": (sys.executable, "auto")})
    rows = [
        (_name(c), old[2], new[2], old[0], new[0], old[0] / new[0], new[1])
        for c, (old, new) in zip(cases, results)
    ]
    headings = ("Problems", "Peer solves", "We solve", "Peer (ms)", "Ours (ms)", "Speed-up", "Ours, a step (ms)")
    table("With learned models and astar", headings, rows)


def macros(arguments: Namespace) -> None:
    results = _race(CASES, {mode: (sys.executable, mode) for mode in ("none", "auto")})
    rows = [
        (_name(c), none[2], auto[2], none[0], auto[0], none[0] / auto[0])
        for c, (none, auto) in zip(CASES, results)
    ]
    table("End to end", ("Problems", "none solves", "auto solves", "none (ms)", "auto (ms)", "Speed-up"), rows)


def memory(arguments: Namespace) -> None:
    rows = []
    for case in CASES:
        name, size, problems = case
        env = pddl_tamp.load_environment(name)
        samples = []
        for mode in ("none", "auto"):
            model = pddl_tamp.train(env, macros=mode, learner="loft")
            for remember in (False, True):
                bilevel = Bilevel.checked(env, model, pddl_tamp.get_planner("astar"), Strategy(remember=remember))
                places = product(range(ROUNDS), range(problems))
                found = [bilevel.solve_test_problem(*place, size, pddl_tamp.Limits(120)) for place in places]
                assert all(solution.solved for solution in found)
                samples.append(fmean(solution.samples for solution in found))
        rows.append((_name(case), fmean(len(solution.steps) for solution in found), *samples))
    headings = ("Problems", "Steps", "Neither", "Memory", "Macros", "Both")
    table("Samples a problem", headings, rows)


if __name__ == "__main__":
    main(__doc__, macros, memory, peer)
