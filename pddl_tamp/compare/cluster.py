"""Doing runs on a Dask cluster. Each run carries its inputs, and its row comes back over the network."""

import secrets
import threading
from collections.abc import Generator, Sequence
from contextlib import suppress

from pddl_tamp.compare.results import Row
from pddl_tamp.compare.runs import RunSpec, make_row, perform
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.outcome import Status
from pddl_tamp.planners.processes.worker import Worker

_CONNECT_S = 10


def run_on_cluster(specs: Sequence[RunSpec], address: str) -> Generator[Row, None, None]:
    """Each run's row, as it finishes. Dask gives the runs of a worker that dies to another."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask; in the checkout, run: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at '{address}': {error}") from None
    grid = secrets.token_hex(8)
    with client:
        pending = {
            client.submit(_perform, spec, grid, key=f"run-{grid}-{number}"): spec
            for number, spec in enumerate(specs)
        }
        try:
            for future in as_completed(pending, loop=client.loop):
                spec = pending.pop(future)
                try:
                    yield future.result()
                except KilledWorker:
                    message = "every Dask worker that tried this run died"
                    yield make_row(spec, {"status": Status.FAILED, "message": message})
                except Exception as error:
                    raise InputError(
                        f"{address}: the cluster could not do a run ({error!r}); finished runs are saved"
                    ) from None
        finally:
            with suppress(Exception):  # the scheduler may be gone
                client.cancel(list(pending))
                client.run(_release, grid)


# The rest runs on a Dask worker, which keeps one process of ours for each grid and thread.
_workers: dict[tuple[str, int], Worker] = {}


def _perform(spec: RunSpec, grid: str) -> Row:
    thread = threading.get_ident()
    for its_grid, its_thread in list(_workers):
        if its_thread == thread and its_grid != grid:
            _workers.pop((its_grid, thread)).close()  # left by a client that was killed
    return perform(spec, _workers.setdefault((grid, thread), Worker()))


def _release(grid: str) -> None:
    for its_grid, thread in list(_workers):
        if its_grid == grid:
            _workers.pop((grid, thread)).retire()
