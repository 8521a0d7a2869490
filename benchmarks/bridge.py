"""What calling Fast Downward through us costs, and how reading time grows."""

import subprocess
import tempfile
from argparse import Namespace
from functools import partial
from pathlib import Path

from measuring import ROOT, fast_downward_driver, main, side_by_side, table

import pddl_tamp


def overhead(arguments: Namespace) -> None:
    def ours(domain: Path, problem: Path) -> None:
        assert pddl_tamp.solve(domain, problem, planner="fast-downward").validated

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in ("cover", "blocks", "painting", "kitchen"):
            files = ROOT / f"domains/{name}.pddl", ROOT / f"problems/{name}/p01.pddl"
            command = [*fast_downward_driver(), "--alias", "lama-first", *files]
            driver = partial(subprocess.run, command, cwd=folder, capture_output=True, check=True)
            times = side_by_side({"ours": partial(ours, *files), "driver": driver}, 20)
            rows.append((name, 1e3 * times["driver"], 1e3 * times["ours"], times["ours"] / times["driver"]))
    headings = ("Task", "Its own driver (ms)", "Through us (ms)", "Ratio")
    table("Fast Downward, from files to a plan; ours is validated too", headings, rows)


def reading(arguments: Namespace) -> None:
    from unified_planning.io import PDDLReader

    rows: list[tuple[object, ...]] = []
    with tempfile.TemporaryDirectory() as folder:
        domain, problem = Path(folder, "domain.pddl"), Path(folder, "problem.pddl")
        domain.write_text("""(define (domain roads) (:predicates (at ?a) (road ?a ?b))
          (:action go :parameters (?a ?b) :precondition (and (at ?a) (road ?a ?b)) :effect (at ?b)))""")
        for atoms in (1_000, 10_000, 100_000):
            places = atoms // 10
            objects = " ".join(f"p{i}" for i in range(places))
            roads = "\n".join(f"(road p{i // 10} p{(i // 10 + i % 10) % places})" for i in range(atoms))
            problem.write_text(
                f"(define (problem p) (:domain roads) (:objects {objects}) (:init {roads}) (:goal (at p1)))"
            )
            calls = {"ours": partial(pddl_tamp.read_task, domain, problem)}
            if atoms <= 10_000:
                calls["peer"] = lambda: PDDLReader().parse_problem(str(domain), str(problem))
            times = side_by_side(calls, 3)
            ratio = times["peer"] / times["ours"] if "peer" in times else "not run"
            rows.append((f"{atoms:,}", 1e3 * times["ours"], 1e6 * times["ours"] / atoms, ratio))
    table("Reading a problem", ("Atoms", "Time (ms)", "Per atom (µs)", "Unified Planning's ÷ ours"), rows)


if __name__ == "__main__":
    main(__doc__, overhead, reading)
