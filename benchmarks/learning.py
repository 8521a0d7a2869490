"""Learning from LOFT's data and from AMLGym's traces."""

import logging
import re
import tempfile
from argparse import Namespace
from collections import Counter
from functools import partial
from pathlib import Path

from measuring import main, side_by_side, table

import pddl_tamp
from pddl_tamp.pddl.reader import read_signature

LOFT_S = {"cover": 0.056, "blocks": 0.39, "painting": 11.9}  # its released code, on a like machine; not run here


def loft(arguments: Namespace) -> None:
    rows = []
    for name, theirs in LOFT_S.items():
        folder = arguments.data / "loft" / name
        files = folder / "signature.pddl", folder / "demos.traj"
        learn = partial(pddl_tamp.learn, *files, explore=folder / "explore.traj")
        plain, model = learn(macros="none", ips=False), learn(macros="pairs")
        seconds = side_by_side({"ours": partial(learn, macros="pairs")}, 5)["ours"]
        problems = sorted((folder / "problems").iterdir())
        solved = sum(pddl_tamp.solve(model, problem, timeout=30).solved for problem in problems)
        operators = f"{len(plain.domain.operators)} → {len(model.domain.operators)}"
        predicates = f"{len(plain.predicates)} → {len(model.predicates)}"
        rows.append((name, operators, predicates, f"{solved}/{len(problems)}", seconds, theirs))
    headings = ("Data", "Operators", "Predicates", "Solved", "Learning (s)", "LOFT (s)")
    table("LOFT's data, with pair macros and IPS; reading the files is included", headings, rows)


def _renamed_copies(folder: Path, copies: int, out: Path) -> None:
    """Each copy has objects of its own, so that the learner cannot take its steps for repeats."""
    signature = read_signature(folder / "signature.pddl")
    kept = {*signature.constants, *signature.types}
    for copy in range(copies):
        for trace in (folder / "traces").iterdir():
            words = re.split(r"(?<= )(\w[\w-]*)", trace.read_text().lower())
            words[1::2] = [word if word in kept else f"{word}-{copy}" for word in words[1::2]]
            (out / f"{copy}-{trace.name}").write_text("".join(words))


def amlgym(arguments: Namespace) -> None:
    logging.disable(logging.WARNING)
    rows: list[tuple[object, ...]] = []
    total: Counter[str] = Counter()
    for folder in sorted(path for path in (arguments.data / "traces").iterdir() if path.is_dir()):
        learn, true = partial(pddl_tamp.learn, folder / "signature.pddl"), folder / "true-domain.pddl"
        with tempfile.TemporaryDirectory() as more:
            _renamed_copies(folder, 10, Path(more))
            times = side_by_side({"1": partial(learn, folder / "traces"), "10": partial(learn, more)}, 3)
        model, counts = learn(folder / "traces"), Counter[str]()
        for problem in sorted((folder / "problems").iterdir()):
            result = pddl_tamp.solve(model, problem, planner="fast-downward:lama-first", timeout=5)
            if result.solved:
                counts["valid" if pddl_tamp.validate(true, problem, result.plan) else "false"] += 1
            counts["true"] += pddl_tamp.solve(true, problem, planner="fast-downward:lama-first", timeout=5).solved
        total += counts
        rows.append(
            (folder.name, *(counts[k] for k in ("valid", "false", "true")), times["1"], times["10"] / times["1"])
        )
    rows.append(("all", *(total[k] for k in ("valid", "false", "true")), "", ""))
    headings = (
        "Domain",
        "Valid plans",
        "False plans",
        "With the true domain",
        "Learning (s)",
        "10× the traces: ×",
    )
    table("10 traces and 10 problems a domain; lama-first with 5 s", headings, rows)


if __name__ == "__main__":
    main(__doc__, loft, amlgym, data=True)
