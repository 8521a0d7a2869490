"""From rows to the figures in a report."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Any

Row = dict[str, Any]
Instance = tuple[str, int]  # a problem and a seed

PHASES = ("search_s", "sampling_s", "motion_s")
AGILE_FLOOR_S = 1.0


@dataclass(frozen=True)
class Figure:
    """A mean over seeds, and the standard deviation over them if there are several."""

    mean: float
    spread: float | None = None


@dataclass(frozen=True)
class Line:
    """One planner on one variant in one suite."""

    planner: str
    variant: str
    runs: dict[Instance, Row]
    coverage: Figure | None  # per cent
    agile: Figure | None
    means: dict[str, Figure | None]  # over the instances that every line of the suite solved

    @property
    def solved(self) -> int:
        return sum(map(is_solved, self.runs.values()))


@dataclass(frozen=True)
class Summary:
    suite: str
    lines: list[Line]
    instances: int
    common: int

    def label(self, line: Line) -> str:
        return (
            line.planner
            if len({other.variant for other in self.lines}) == 1
            else f"{line.planner}, {line.variant}"
        )

    @property
    def note(self) -> str:
        seeds = len({seed for line in self.lines for _, seed in line.runs})
        spread = f" ± is the standard deviation over {seeds} seeds." if seeds > 1 else ""
        unchecked = sum(is_solved(r) and not r.get("validated") for line in self.lines for r in line.runs.values())
        caveat = f" {unchecked} plan(s) could not be validated." if unchecked else ""
        common = f"the {self.common} of {self.instances} problems that every row solved"
        return f"Times, steps and expansions are means over {common}.{spread}{caveat}"


def is_solved(row: Row) -> bool:
    return bool(row["status"] == "solved")


def agile_score(row: Row) -> float:
    """The competitions' score: 1 within a second, falling with the logarithm of the time to 0 at the limit."""
    if not is_solved(row) or row["seconds"] > row["timeout"]:
        return 0.0
    return 1.0 if row["seconds"] <= AGILE_FLOOR_S else 1 - math.log(row["seconds"]) / math.log(row["timeout"])


def over_seeds(
    rows: Iterable[Row], value: Callable[[Row], Any], total: Callable[[list[float]], float] = fmean
) -> Figure | None:
    """`total` of the values for each seed, summarized over the seeds. None unless every row has a value."""
    by_seed = defaultdict(list)
    for row in rows:
        if not isinstance(measured := value(row), int | float):
            return None
        by_seed[row["seed"]].append(float(measured))
    totals = [total(values) for values in by_seed.values()]
    return Figure(fmean(totals), stdev(totals) if len(totals) > 1 else None) if totals else None


def summarize(rows: Sequence[Row]) -> list[Summary]:
    grouped: dict[str, dict[tuple[str, str], dict[Instance, Row]]] = defaultdict(lambda: defaultdict(dict))
    for row in sorted(
        rows, key=lambda row: (row["suite"], row["planner"], row["variant"], row["problem"], row["seed"])
    ):
        grouped[row["suite"]][row["planner"], row["variant"]][row["problem"], row["seed"]] = row
    summaries = []
    for suite, groups in grouped.items():
        common = sorted(
            set.intersection(*({i for i, row in runs.items() if is_solved(row)} for runs in groups.values()))
        )
        lines = [_line(planner, variant, runs, common) for (planner, variant), runs in groups.items()]
        summaries.append(Summary(suite, lines, len(set().union(*groups.values())), len(common)))
    return summaries


def _line(planner: str, variant: str, runs: dict[Instance, Row], common: Sequence[Instance]) -> Line:
    def mean_of(key: str) -> Figure | None:
        return over_seeds((runs[instance] for instance in common), lambda row: row.get(key))

    coverage = over_seeds(runs.values(), lambda row: 100 * is_solved(row))
    agile = over_seeds(runs.values(), agile_score, sum)
    return Line(
        planner,
        variant,
        runs,
        coverage,
        agile,
        {key: mean_of(key) for key in ("seconds", "steps", "expanded", *PHASES)},
    )
