"""The in-house planners beside Fast Downward and pyperplan."""

import re
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from statistics import geometric_mean

from measuring import fast_downward_driver, grid, main, process, side_by_side, solved, table, where

import pddl_tamp
from pddl_tamp.compare.folders import find_tasks

SEARCH_S = 3
PROBLEMS = 10

_OUR_SEARCH = f"""
import sys, time, pddl_tamp
from pddl_tamp.logic.outcome import Stopped
from pddl_tamp.search.budget import Budget
from pddl_tamp.search.grounding import ground
from pddl_tamp.search.searches import AStar, warm_up
warm_up(AStar)
task = ground(pddl_tamp.read_task(*sys.argv[1:]), Budget())
start = time.process_time()
search = AStar(task, Budget(deadline=time.perf_counter() + {SEARCH_S}))
try:
    search.next_plan()
except Stopped:
    pass
print(search.evaluated, time.process_time() - start)
"""


def _contenders(domain: Path, problem: Path) -> dict[str, Callable[[], object]]:
    """Each starts from a problem in its own parsed form, and must return a plan.

    Ours and pyperplan are warm calls in this process. Fast Downward starts new processes for each call.
    """
    from pyperplan import planner as pyperplan
    from pyperplan.heuristics.relaxation import hAddHeuristic
    from pyperplan.search import astar_search
    from unified_planning.io import PDDLReader
    from unified_planning.shortcuts import OneshotPlanner, get_environment

    get_environment().credits_stream = None
    task = pddl_tamp.read_task(domain, problem)
    ours = pddl_tamp.get_planner("astar")
    parsed = PDDLReader().parse_problem(str(domain), str(problem))
    engine = OneshotPlanner(name="fast-downward")
    plain = pddl_tamp.export(domain, [problem], "strips", strips=True)
    theirs = pyperplan._parse(*map(str, plain))

    def with_pyperplan() -> object:
        grounded = pyperplan._ground(theirs)
        return astar_search(grounded, hAddHeuristic(grounded))

    return {
        "astar": lambda: ours.solve(task, pddl_tamp.Limits()).plan,
        "fast-downward": lambda: engine.solve(parsed).plan,
        "pyperplan": with_pyperplan,
    }


def small(arguments: Namespace) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name, size, macros in (("kitchen", 7, "none"), ("kitchen", 7, "auto"), ("blocks", 6, "none")):
            pddl_tamp.run(name, size=size, macros=macros, problems=PROBLEMS, planner="astar", out="run")
            totals = dict.fromkeys(("astar", "fast-downward", "pyperplan"), 0.0)
            for problem in sorted(Path("run/problems").iterdir()):
                calls = _contenders(Path("run/model/domain.pddl"), problem)
                assert all(call() for call in calls.values())
                for planner, seconds in side_by_side(calls, 3).items():
                    totals[planner] += 1e3 * seconds / PROBLEMS
            ours, downward, pyperplan = totals.values()
            rows.append((f"{name} {size}, {macros}", ours, downward, downward / ours, pyperplan, pyperplan / ours))
    headings = ("Task, macros", "astar (ms)", "Fast Downward (ms)", "Ratio", "pyperplan (ms)", "Ratio")
    table(f"From a parsed problem to a plan, warm; means over {PROBLEMS} problems", headings, rows)


def rate(arguments: Namespace) -> None:
    def measured(domain: Path, problem: Path, folder: str) -> tuple[float, float]:
        ours = process([sys.executable, "-c", _OUR_SEARCH, domain, problem])
        evaluated, seconds = map(float, ours.output.split())
        search = ["--search", f"astar(add(),max_time={SEARCH_S})"]
        theirs = process([*fast_downward_driver(), domain, problem, *search], cwd=folder)
        count, time = (
            float(re.findall(pattern, theirs.output)[-1])
            for pattern in (r"Evaluated (\d+) state", r"Actual search time: ([\d.e-]+)s")
        )
        return evaluated / seconds, count / time

    with tempfile.TemporaryDirectory() as folder:
        results = {}
        for suite in sorted((arguments.data.resolve() / "ipc" / "strips").iterdir()):
            largest = sorted(find_tasks(suite), key=lambda pair: pair[1].stat().st_size)[-2:]
            figures = [measured(*pair, folder) for pair in largest]
            results[suite.name] = [geometric_mean(column) for column in zip(*figures)]
    results["geometric mean"] = [geometric_mean(column) for column in zip(*results.values())]
    rows = [(n, a, b, a / b) for n, (a, b) in results.items()]
    headings = ("Domain", "astar (states/s)", "astar(add())", "Ratio")
    table(f"The two largest tasks of each domain, in up to {SEARCH_S} s of search", headings, rows)


def coverage(arguments: Namespace) -> None:
    planners = ["astar", "fast-downward:astar(add())", "gbfs", "fast-downward:lama-first"]
    rows = grid(arguments.data / "ipc" / "strips", "coverage", arguments, planners=planners, timeout=10)
    counts = [(p, solved(where(rows, planner=p))) for p in planners]
    table("Coverage with 10 s a task", ("Planner", "Solved"), counts)


if __name__ == "__main__":
    main(__doc__, small, rate, coverage, data=True)
