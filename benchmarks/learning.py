"""Learning from LOFT's data and from AMLGym's traces, clean and rough."""

import logging
import re
import tempfile
import time
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from learning_trust import Damage, coincidences, domains, roughened, trust
from measuring import side_by_side, table

import pddl_tamp
from pddl_tamp.compare.runs import machine
from pddl_tamp.pddl.reader import read_signature

LOFT_S = {"cover": 0.056, "blocks": 0.39, "painting": 11.9}  # its released code, on a like machine; not run here


def loft(arguments: Namespace) -> None:
    rows = []
    for name, theirs in LOFT_S.items():
        folder = arguments.data / "loft" / name
        files = folder / "signature.pddl", folder / "demos.traj"
        learn = partial(pddl_tamp.learn, *files, explore=folder / "explore.traj")
        plain = learn(macros="none", ips=False)
        model = learn(macros="pairs")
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


def _cpu_seconds(signature: Path, traces: Path) -> float:
    start = time.process_time()
    pddl_tamp.learn(signature, traces)
    return time.process_time() - start


def growth(arguments: Namespace) -> None:
    rows = []
    noise = Damage("5 % flipped", "flip", 0.05)
    for folder in domains(arguments):
        learn = partial(_cpu_seconds, folder / "signature.pddl")
        with tempfile.TemporaryDirectory() as name:
            more, few_noisy, more_noisy = (Path(name, part) for part in ("more", "few.traj", "more.traj"))
            more.mkdir()
            _renamed_copies(folder, 10, more)
            for clean, noisy in ((folder / "traces", few_noisy), (more, more_noisy)):
                noisy.write_text("\n".join(roughened(arguments, folder, noise, sorted(clean.iterdir()))))
            learn(few_noisy)  # warms up
            times = [learn(traces) for traces in (folder / "traces", more, few_noisy, more_noisy)]
        rows.append((folder.name, times[0], times[1] / times[0], times[2], times[3] / times[2]))
    headings = ("Domain", "Clean (CPU s)", "10× the traces: ×", f"{noise.name} (CPU s)", "10× the traces: ×")
    table("Learning from 10 traces, and from ten renamed copies of them", headings, rows)


def main() -> None:
    parts = {part.__name__: part for part in (loft, trust, coincidences, growth)}
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds loft/ and traces/")
    parser.add_argument("--only", action="append", choices=parts, help="run just this part; repeatable")
    parser.add_argument(
        "--out", type=Path, default=Path("out", "benchmarks"), help="where models and plans are kept"
    )
    parser.add_argument(
        "--rough", type=Path, help="the script that damages traces (default: DATA/../faults/rough.py)"
    )
    parser.add_argument("--seed", default="11", help="its seed (default: 11)")
    parser.add_argument("--peers", type=Path, metavar="PYTHON", help="an interpreter that has nolam and offlam")
    arguments = parser.parse_args()
    arguments.rough = arguments.rough or arguments.data.resolve().parent / "faults" / "rough.py"
    logging.disable(logging.WARNING)
    print("{cpu}, {cores} cores, {memory_mb} MB, {system}\n".format(**machine()))
    for name in arguments.only or parts:
        parts[name](arguments)


if __name__ == "__main__":
    main()
