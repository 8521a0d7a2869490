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
        domain = Path(folder, "domain.pddl")
        problem = Path(folder, "problem.pddl")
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


def _rich_texts(size: int) -> tuple[str, str]:
    """A task with everything that we accept, in which all parts grow with `size`."""
    actions = "\n".join(
        f"""(:derived (near{i} ?a) (exists (?b) (and (at ?b) (road ?a ?b))))
        (:action go{i} :parameters (?a) :precondition (or (near{i} ?a) (> (fuel ?a) 1))
         :effect (forall (?b) (when (at ?b) (and (not (at ?b)) (decrease (fuel ?a) 0.5)))))
        (:durative-action stay{i} :parameters (?a) :duration (= ?duration (fuel ?a))
         :condition (over all (at ?a)) :effect (at end (road ?a ?a)))"""
        for i in range(size // 10)
    )
    objects = " ".join(f"p{i}" for i in range(size))
    init = "\n".join(f"(road p{i} p0) (= (fuel p{i}) {i}.5) (at {i} (at p{i}))" for i in range(size))
    goal = "\n".join(f"(imply (at p{i}) (< (fuel p{i}) 3))" for i in range(size))
    constraints = "\n".join(f"(sometime (at p{i}))" for i in range(size))
    return (
        f"(define (domain d) (:predicates (at ?a) (road ?a ?b)) (:functions (fuel ?a)) {actions})",
        f"(define (problem p) (:objects {objects}) (:init {init}) (:goal (and {goal})) "
        f"(:constraints {constraints}))",
    )


def growth(arguments: Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        calls = {}
        sizes = {}
        for size in (100, 1_000, 10_000):
            files = Path(folder, f"d{size}.pddl"), Path(folder, f"p{size}.pddl")
            sizes[f"{size:,}"] = sum(path.write_text(text) for path, text in zip(files, _rich_texts(size))) / 1e3
            calls[f"{size:,}"] = partial(pddl_tamp.read_task, *files)
        times = side_by_side(calls, 3)
    rows = [(name, sizes[name], 1e3 * seconds, 1e3 * seconds / sizes[name]) for name, seconds in times.items()]
    table("Reading a task with every feature", ("Objects", "Text (kB)", "Time (ms)", "Per kB (ms)"), rows)


if __name__ == "__main__":
    main(__doc__, overhead, reading, growth)
