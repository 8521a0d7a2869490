"""What `compare` adds to a run, and what a second job gains."""

import tempfile
import time
from argparse import Namespace
from pathlib import Path

from measuring import ROOT, main, table

import pddl_tamp


def _timed(planner: str, runs: int, jobs: int) -> tuple[float, float]:
    """The wall time of a whole grid, starting its workers included, and the planner's own share of it."""
    with tempfile.TemporaryDirectory() as folder:
        suite = Path(folder, "suite")
        suite.mkdir()
        (suite / "domain.pddl").write_text((ROOT / "domains/blocks.pddl").read_text())
        for number in range(runs):
            (suite / f"p{number}.pddl").write_text((ROOT / "problems/blocks/p01.pddl").read_text())
        start = time.perf_counter()
        rows = pddl_tamp.compare_planners(suite, Path(folder, "out"), planners=[planner], jobs=jobs, reports=False)
        assert all(row["validated"] for row in rows)
        return time.perf_counter() - start, sum(row["seconds"] for row in rows)


def overhead(arguments: Namespace) -> None:
    rows = []
    for planner, runs in (("astar", 2000), ("fast-downward", 200)):
        _timed(planner, 1, 1)
        (one, own), (two, _) = _timed(planner, runs, 1), _timed(planner, runs, 2)
        rows.append((planner, runs, 1e3 * own / runs, 1e3 * (one - own) / runs, one, two, one / two))
    headings = ("Planner", "Runs", "A run (ms)", "Added (ms)", "One job (s)", "Two jobs (s)", "Speed-up")
    table("Grids of a small Blocks task", headings, rows)


if __name__ == "__main__":
    main(__doc__, overhead)
