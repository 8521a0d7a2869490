"""What `--macros auto` changes, in the environments and on competition tasks."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median

from measuring import main, side_by_side, table

import pddl_tamp
from pddl_tamp.planners.checking import checked
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator

CASES = {"cover": (2,), "blocks": (6,), "painting": (6, 10, 30), "kitchen": (7, 30)}
SEEDS = 3
PROBLEMS = 10
PLANNERS = ("gbfs", "fast-downward")  # the second runs lama-first
MINED_PROBLEMS = 2
LEARNED_TASKS = 4
TIMEOUT = 4
ROUNDS = 7
REPEAT_S = 1.5
MAX_SLOWDOWN = 1.5


def environments(arguments: Namespace) -> None:
    planner = pddl_tamp.get_planner("astar")
    rows = []

    def solve_all(tasks: list[pddl_tamp.Task], validate: bool) -> None:
        for task in tasks:
            result = planner.solve(task, pddl_tamp.Limits(60))
            assert (checked(result, task) if validate else result).solved

    for name, sizes in CASES.items():
        env = pddl_tamp.load_environment(name)
        simulator = Simulator(env)
        models = {m: [pddl_tamp.train(env, macros=m, seed=s) for s in range(SEEDS)] for m in ("none", "auto")}
        for size in sizes:
            tasks = {
                mode: [
                    model.task(
                        simulator.problem(simulator.scenario(size, generator(seed, Stream.TEST, i)), model.pruned)
                    )
                    for seed, model in enumerate(learned)
                    for i in range(PROBLEMS)
                ]
                for mode, learned in models.items()
            }
            calls = {f"{mode} {v}": partial(solve_all, tasks[mode], v) for v in (False, True) for mode in tasks}
            times = side_by_side(calls, 15)
            none, auto, none_checked, auto_checked = (
                1e3 * seconds / SEEDS / PROBLEMS for seconds in times.values()
            )
            kept = ", ".join(str(len(model.macros)) for model in models["auto"])
            rows.append((f"{name} {size}", kept, none, auto, none / auto, none_checked / auto_checked))
    headings = ("Environment, size", "Macros, by seed", "none (ms)", "auto (ms)", "Speed-up", "With validation")
    table(f"astar, grounding included; means over {SEEDS} seeds × {PROBLEMS} problems", headings, rows)


def _domains(data: Path) -> Iterator[tuple[str, Callable[..., pddl_tamp.Model], list[Path]]]:
    """Each domain's name, how its model is made for a planner, and the problems that it is tried on."""
    for folder in sorted(data.glob("ipc/*/*")):
        problems = sorted(
            set(folder.glob("*.pddl")) - set(folder.glob("*domain.pddl")), key=lambda p: (p.stat().st_size, p)
        )
        if (folder / "domain.pddl").exists():
            mined = min(MINED_PROBLEMS, len(problems) - 1)
            make = partial(pddl_tamp.add_macros, folder / "domain.pddl", problems[:mined])
            yield folder.name, make, problems[mined:]
    for signature in sorted(data.glob("traces/*/signature.pddl")):
        folder = signature.parent
        make = partial(pddl_tamp.learn, signature, folder / "traces")
        yield f"{folder.name} (learned)", make, sorted(folder.glob("problems/*.pddl"))[-LEARNED_TASKS:]


def _measured(model: pddl_tamp.Model, problem: Path, planner: pddl_tamp.Planner) -> dict[str, float | None]:
    """Each way's median seconds, or None if it found no plan. Quick tasks are repeated, the ways taking turns."""
    ways = {"none": (model.without_macros(), False), "portfolio": (model, True), "alone": (model, False)}
    runs: dict[str, list[pddl_tamp.Result]] = {way: [] for way in ways}
    while len(runs["none"]) < ROUNDS and sum(r.seconds for own in runs.values() for r in own) < REPEAT_S:
        for way, (used, guard) in ways.items():
            runs[way].append(pddl_tamp.solve(used, problem, planner=planner, timeout=TIMEOUT, guard=guard))
            assert runs[way][-1].status != pddl_tamp.Status.FAILED, runs[way][-1].message
    return {way: median(r.seconds for r in own) if own[0].solved else None for way, own in runs.items()}


def _kept(path: Path, measure: Callable[[], dict[str, float | None]]) -> dict[str, float | None]:
    if not path.exists():
        path.with_suffix(".part").write_text(json.dumps(measure()))
        path.with_suffix(".part").replace(path)
    return dict(json.loads(path.read_text()))


def _slowdown(rows: list[dict[str, float | None]], way: str) -> float:
    """Total time over that without macros, on the tasks solved either way. No plan counts as the time limit."""
    counted = [row for row in rows if row[way] or row["none"]]
    mine, plain = (sum(row[key] or TIMEOUT for row in counted) for key in (way, "none"))
    return mine / plain if counted else 1.0


def competition(arguments: Namespace) -> None:
    lines = []
    without = dict.fromkeys(PLANNERS, 0)
    missed = []
    for name in PLANNERS:
        with pddl_tamp.get_planner(name) as planner:
            for domain, make, problems in _domains(arguments.data):
                print(f"{name}: {domain}", file=sys.stderr)
                folder = arguments.out / "macros" / name / domain
                if not (folder / "model").exists():
                    make(planner=planner, out=folder / "model")
                model = pddl_tamp.load_model(folder / "model")
                if not model.macros:
                    without[name] += 1
                    continue
                rows = [_kept(folder / f"{p.stem}.json", partial(_measured, model, p, planner)) for p in problems]
                solved = " → ".join(
                    str(sum(row[way] is not None for row in rows)) for way in ("none", "portfolio")
                )
                plain = sum(row["none"] or 0.0 for row in rows)
                lost = sum(bool(row["none"] and not row["portfolio"]) for row in rows)
                portfolio = _slowdown(rows, "portfolio")
                alone = _slowdown(rows, "alone")
                lines.append(
                    (domain, name, len(model.macros), f"{solved} of {len(rows)}", lost, plain, portfolio, alone)
                )
                missed += [f"{domain} under {name}"] if lost or portfolio > MAX_SLOWDOWN else []
    headings = ("Domain", "Planner", "Macros", "Solved", "Lost", "Without (s)", "Portfolio", "Alone")
    table(f"solve with macros against without, with {TIMEOUT} s a task", headings, sorted(lines))
    print("Domains with no macro:", ", ".join(f"{number} for {name}" for name, number in without.items()))
    print(f"Over {MAX_SLOWDOWN} times slower, or with a task lost:", ", ".join(missed) or "none")


if __name__ == "__main__":
    main(__doc__, environments, competition, data=True)
