"""The portfolio for planners that are programs: both members run at once, each in a fork of this process."""

import multiprocessing
import os
import signal
import threading
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from pddl_tamp.learning.portfolio.members import WITH, WITHOUT, Answer, attempt, is_answer
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.outcome import Limits, Result, Status
from pddl_tamp.logic.task import Task
from pddl_tamp.planners.base import Interrupted, Planner
from pddl_tamp.planners.default import DefaultPlanner
from pddl_tamp.planners.engines import EnginePlanner
from pddl_tamp.planners.executable import CommandPlanner

NICENESS = 5  # of the member with macros: on a shared core, Linux gives it a third of what the other gets
MEMORY_SHARE = 0.5  # of the limit, for the member with macros; the other has all of it
_CLEAN_UP_S = 5  # that a stopped member gets to end its planner and remove its files


def can_fork(planner: Planner) -> bool:
    """Whether the planner holds nothing between runs, and this process can safely fork."""
    planner = planner.current if isinstance(planner, DefaultPlanner) else planner
    program = isinstance(planner, CommandPlanner) or (isinstance(planner, EnginePlanner) and not planner.worker)
    return program and threading.active_count() == 1 and not multiprocessing.current_process().daemon


def in_parallel(planner: Planner, task: Task, plain: Task, limits: Limits) -> Answer:
    """The first answer; if there is none, how the member without macros ended."""
    context = multiprocessing.get_context("fork")
    members = {WITHOUT: (plain, limits), WITH: (task, Limits(limits.seconds, MEMORY_SHARE * limits.memory_mb))}
    running: dict[Connection, str] = {}
    processes = []
    endings = {}
    try:
        for member, (own, allowed) in members.items():
            ours, theirs = context.Pipe(duplex=False)
            with theirs:
                process = context.Process(target=_run, args=(planner, member, own, allowed, theirs))
                process.start()
            processes.append(process)
            running[ours] = member
        while running:
            ready = wait(list(running))
            for connection in [c for c in running if c in ready]:  # in a tie, the member without macros is first
                member = running.pop(connection)
                endings[member] = _received(connection)
                if is_answer(endings[member]):
                    return member, endings[member]
        return WITHOUT, endings[WITHOUT]
    except KeyboardInterrupt:
        # An anytime planner may have a plan in hand, which it sends when it is stopped.
        for process in processes:
            process.terminate()
        for connection in running:
            if connection.poll(_CLEAN_UP_S) and (best := _received(connection)).solved:
                raise Interrupted(best) from None
        raise
    finally:
        for process in processes:
            process.terminate()
        for connection in running:
            connection.close()
        for process in processes:
            process.join(_CLEAN_UP_S)
            process.kill()


def _received(connection: Connection) -> Result:
    with connection:
        try:
            ending: Result | InputError = connection.recv()
        except EOFError:
            return Result(Status.FAILED, message="the process that ran the planner ended without an answer")
    if isinstance(ending, InputError):
        raise ending
    return ending


def _run(planner: Planner, member: str, task: Task, limits: Limits, connection: Connection) -> None:
    """The child process of one member.

    SIGTERM stops it as Ctrl-C would, so that it cleans up and an anytime search hands in its best plan. A real
    Ctrl-C is left to the parent.
    """

    def stop(*_: object) -> None:
        signal.signal(signal.SIGTERM, lambda *_: None)
        raise KeyboardInterrupt

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    with suppress(KeyboardInterrupt, BrokenPipeError):
        signal.signal(signal.SIGINT, lambda *_: None)
        signal.signal(signal.SIGTERM, stop)
        threading.Thread(target=follow_parent, daemon=True).start()
        if member == WITH:
            os.nice(NICENESS)
        try:
            connection.send(attempt(planner, member, task, limits))
        except Interrupted as interrupted:
            connection.send(interrupted.result)
        except InputError as error:
            connection.send(error)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os._exit(0)
