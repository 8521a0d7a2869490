"""Doing runs on this machine, several at a time."""

from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from queue import SimpleQueue

from pddl_tamp.compare.results import Row
from pddl_tamp.compare.runs import RunSpec, perform
from pddl_tamp.planners.processes.worker import Worker


def run_locally(specs: Sequence[RunSpec], jobs: int) -> Generator[Row, None, None]:
    """Each run's row, as it finishes. Closing the generator ends the runs in progress, and they leave no row."""
    workers = [Worker() for _ in range(min(jobs, len(specs)))]
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def job(spec: RunSpec) -> Row:
        worker = idle.get()
        try:
            return perform(spec, worker)
        finally:
            idle.put(worker)

    pool = ThreadPoolExecutor(max(len(workers), 1))
    try:
        for future in as_completed([pool.submit(job, spec) for spec in specs]):
            yield future.result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.retire()
        pool.shutdown()
