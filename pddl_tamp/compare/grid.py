"""`compare`: run a grid, resumably, and report on it."""

import logging
import os
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from pddl_tamp.compare.cluster import run_on_cluster
from pddl_tamp.compare.experiment import load_suites
from pddl_tamp.compare.local import run_locally
from pddl_tamp.compare.reports import check_reports, report
from pddl_tamp.compare.results import RUN_NAMES, Journal, Row, exclusive, is_set_up_error
from pddl_tamp.compare.run_specs import runs_of
from pddl_tamp.compare.runs import RunSpec
from pddl_tamp.files.reading import PathLike
from pddl_tamp.files.staging import check_writable
from pddl_tamp.logic.errors import InputError

log = logging.getLogger(__name__)


def compare_planners(
    suites: PathLike | Sequence[PathLike],
    out: PathLike,
    *,
    planners: Sequence[str] | None = None,
    variants: Sequence[str] | None = None,
    seeds: Sequence[int] | None = None,
    problems: int | None = None,
    size: int | None = None,
    timeout: float | None = None,
    memory_mb: float | None = None,
    robot: str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    reports: bool = True,
    progress: Callable[[int, int], object] | None = None,
    force: bool = False,
) -> list[Row]:
    """Run planners × variants × problems × seeds into `out/results.jsonl`, and return the rows.

    A suite is a folder of PDDL, an environment or a TOML file. Runs that the file already holds, with the same
    inputs, limits and versions, are not repeated. `progress(done, total)` is called after each run.
    """
    if jobs < 1:
        raise InputError(f"the number of jobs must be at least 1, not {jobs}")
    check_writable(out)
    if reports:
        check_reports(out, force=force)
    sources = [suites] if isinstance(suites, str | os.PathLike) else suites
    loaded = load_suites(
        sources,
        planners=planners,
        variants=variants,
        seeds=seeds,
        problems=problems,
        size=size,
        timeout=timeout,
        memory=memory_mb,
        robot=robot,
    )
    specs = _distinct([spec for suite in loaded for spec in runs_of(suite)])
    with exclusive(Path(out)):
        journal = Journal(Path(out), specs.keys(), force=force)
        todo = [spec for key, spec in specs.items() if key not in journal.rows]
        log.info("%d runs, of which %d are done already", len(specs), len(journal.rows))
        if progress:
            progress(len(journal.rows), len(specs))
        not_done = []
        finished = run_on_cluster(todo, scheduler) if scheduler and todo else run_locally(todo, jobs)
        with closing(finished):
            for row in finished:
                if is_set_up_error(row):
                    not_done.append(row)
                    continue
                journal.append(row)
                if progress:
                    progress(len(journal.rows), len(specs))
        if not_done:
            first = not_done[0]
            raise InputError(
                f"{len(not_done)} run(s) could not be set up; the others are saved, and the same command resumes."
                f" The first, {first['planner']} on {first['machine']['host']}: {first['message']}"
            )
        if reports:
            report(out, force=force)
    return [journal.rows[key] for key in specs]


def _distinct(specs: Sequence[RunSpec]) -> dict[str, RunSpec]:
    """The runs by key. Two different runs must not go by the same names, or a report would mix them up."""
    named: dict[tuple[object, ...], RunSpec] = {}
    for spec in specs:
        names = tuple(spec.identity[field] for field in RUN_NAMES)
        if named.setdefault(names, spec).identity["key"] != spec.identity["key"]:
            raise InputError(f"two different suites are both called '{names[0]}'; give them names in a TOML file")
    return {spec.identity["key"]: spec for spec in named.values()}
