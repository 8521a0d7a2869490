"""From rows to the figures in a report."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from operator import itemgetter, methodcaller
from statistics import fmean, stdev
from typing import Any

from pddl_tamp.compare.results import Row

Instance = tuple[str, int]  # a problem and a seed

PHASES = ("search_s", "sampling_s", "motion_s")
AGILE_FLOOR_S = 1.0


@dataclass(frozen=True)
class Estimate:
    """A mean over seeds, and the standard deviation over them if there are several."""

    mean: float
    spread: float | None = None


@dataclass(frozen=True)
class SummaryLine:
    """The runs of one planner on one variant in one suite, and their figures."""

    planner: str
    variant: str
    runs: dict[Instance, Row]
    coverage: Estimate | None  # per cent
    agile: Estimate | None
    means: dict[str, Estimate | None]  # over the instances that every line of the suite solved

    @property
    def solved(self) -> int:
        return sum(map(is_solved, self.runs.values()))


@dataclass(frozen=True)
class Summary:
    """The figures of one suite."""

    suite: str
    lines: list[SummaryLine]
    instances: int
    common: int  # the instances that every line solved

    def label(self, line: SummaryLine) -> str:
        """What to call a line: its planner, and its variant too if the suite has several."""
        if len({other.variant for other in self.lines}) == 1:
            return line.planner
        return f"{line.planner}, {line.variant}"

    @property
    def rows(self) -> list[Row]:
        return [row for line in self.lines for row in line.runs.values()]

    @property
    def note(self) -> str:
        seeds = len({row["seed"] for row in self.rows})
        spread = f" ± is the standard deviation over {seeds} seeds." if seeds > 1 else ""
        unchecked = sum(is_solved(row) and not row.get("validated") for row in self.rows)
        caveat = f" {unchecked} plan(s) could not be validated." if unchecked else ""
        common = f"the {self.common} of {self.instances} problems that every row solved"
        return f"Times, steps and expansions are means over {common}.{spread}{caveat}"


def is_solved(row: Row) -> bool:
    return row["status"] == "solved"


def agile_score(row: Row) -> float:
    """The planning competitions' agile score: 1 within a second, then 1 - log(time) / log(limit)."""
    if not is_solved(row) or row["seconds"] > row["timeout"]:
        return 0.0
    return 1.0 if row["seconds"] <= AGILE_FLOOR_S else 1 - math.log(row["seconds"]) / math.log(row["timeout"])


def over_seeds(
    rows: Iterable[Row], value: Callable[[Row], Any], total: Callable[[list[float]], float] = fmean
) -> Estimate | None:
    """`total` of the values for each seed, summarized over the seeds. None unless every row has a value."""
    by_seed = defaultdict(list)
    for row in rows:
        measured = value(row)
        if not isinstance(measured, int | float):
            return None
        by_seed[row["seed"]].append(float(measured))
    totals = [total(values) for values in by_seed.values()]
    if not totals:
        return None
    return Estimate(fmean(totals), stdev(totals) if len(totals) > 1 else None)


def summarize(rows: Sequence[Row]) -> list[Summary]:
    grouped: dict[str, dict[tuple[str, str], dict[Instance, Row]]] = defaultdict(lambda: defaultdict(dict))
    for row in sorted(rows, key=itemgetter("suite", "planner", "variant", "problem", "seed")):
        grouped[row["suite"]][row["planner"], row["variant"]][row["problem"], row["seed"]] = row
    summaries = []
    for suite, groups in grouped.items():
        solved = ({instance for instance, row in runs.items() if is_solved(row)} for runs in groups.values())
        common = sorted(set.intersection(*solved))
        lines = [_line(planner, variant, runs, common) for (planner, variant), runs in groups.items()]
        summaries.append(Summary(suite, lines, len(set().union(*groups.values())), len(common)))
    return summaries


def _line(planner: str, variant: str, runs: dict[Instance, Row], common: Sequence[Instance]) -> SummaryLine:
    shared = [runs[instance] for instance in common]
    means = {
        key: over_seeds(shared, methodcaller("get", key)) for key in ("seconds", "steps", "expanded", *PHASES)
    }
    coverage = over_seeds(runs.values(), lambda row: 100 * is_solved(row))
    agile = over_seeds(runs.values(), agile_score, sum)
    return SummaryLine(planner, variant, runs, coverage, agile, means)
