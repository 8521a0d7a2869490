"""Planning with invented predicates, given only the goal's, on problems larger than the demonstrated ones."""

import json
import time
from argparse import Namespace
from statistics import fmean
from typing import Any
from unittest.mock import patch

from measuring import main, table

import pddl_tamp
from pddl_tamp.training import predicate_invention

SIZES = {"cover": 4, "blocks": None, "painting": None, "kitchen": None}  # Cover's own tests are no larger
SEEDS = 5
PROBLEMS = 20
DEMONSTRATIONS = 50


def measured(environment: str, seed: int) -> dict[str, Any]:
    seconds = []
    invent = predicate_invention.invent

    def timed(*arguments: Any) -> Any:
        start = time.perf_counter()
        invented = invent(*arguments)
        seconds.append(time.perf_counter() - start)
        return invented

    with patch.object(predicate_invention, "invent", timed):
        run = pddl_tamp.run(
            environment,
            predicates="invented",
            demos=DEMONSTRATIONS,
            problems=PROBLEMS,
            size=SIZES[environment],
            seed=seed,
        )
    return {
        "solved": run.solved,
        "invention_s": seconds[0],
        "predicates": len(run.model.definitions.keys() - run.model.pruned),
        "operators": len(run.model.actions),
        "failures": [solution.message for solution in run.solutions if not solution.solved],
    }


def invented(arguments: Namespace) -> None:
    """Each seed's record is kept in `--out`, and not measured again."""
    folder = arguments.out / "predicates"
    rows = []
    folder.mkdir(parents=True, exist_ok=True)
    for seed in range(SEEDS):
        for environment in SIZES:
            if not (path := folder / f"{environment}-{seed}.json").exists():
                path.with_suffix(".part").write_text(json.dumps(measured(environment, seed)))
                path.with_suffix(".part").replace(path)
    for environment in SIZES:
        records = [json.loads((folder / f"{environment}-{seed}.json").read_text()) for seed in range(SEEDS)]
        solved = f"{sum(record['solved'] for record in records)}/{SEEDS * PROBLEMS}"
        means = (fmean(record[key] for record in records) for key in ("predicates", "operators", "invention_s"))
        rows.append((environment, solved, *means, max(record["invention_s"] for record in records)))
    headings = "Environment", "Solved", "Invented predicates", "Operators", "Invention (s)", "At most (s)"
    table(f"{DEMONSTRATIONS} demonstrations; {SEEDS} seeds of {PROBLEMS} problems", headings, rows)


if __name__ == "__main__":
    main(__doc__, invented)
