"""Runs the join on a problem: the reachable atoms and operators, as rows of numbers."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pddl_tamp.logic.atoms import Atom
from pddl_tamp.logic.outcome import Status, Stopped
from pddl_tamp.logic.task import Task
from pddl_tamp.search.budget import Budget
from pddl_tamp.search.encoding import Encoding, encoding
from pddl_tamp.search.kernels import DONE, FULL, join
from pddl_tamp.search.kernels.atom_table import find_atoms, index_atoms
from pddl_tamp.search.program import CompiledDomain

MAX_GROUND_OPERATORS = 1 << 22
MAX_JOIN_STEPS = 300_000_000
# The rows that arrays start with. They are powers of two, which the hash table needs.
_FIRST_ATOMS = 256
_FIRST_OPERATORS = 512
_CELL_BYTES = np.dtype(np.int32).itemsize


@dataclass(frozen=True)
class Reachable:
    compiled: CompiledDomain
    work: join.Workspace
    encoding: Encoding
    initial_atoms: int  # the atoms numbered below this hold initially

    def find(self, atoms: Iterable[Atom]) -> np.ndarray:
        """Each atom's number, or 0 if it is unreachable."""
        keys = self.encoding.rows(atoms)
        found = np.empty(len(keys), np.int64)
        find_atoms(self.work.atoms, self.work.table, keys, found)
        return found


def reach(task: Task, budget: Budget) -> Reachable:
    """Runs the join to its end, growing its arrays as it asks. Raises Stopped at a limit."""
    rows = encoding(task)
    compiled = rows.compiled
    initial = rows.initial_rows(task.problem)
    work = _workspace(compiled, initial, len(rows.numbers), budget)
    reg = work.registers
    while (outcome := join.join(compiled.program, work, budget.next_pause(reg[join.WORK]))) != DONE:
        if reg[join.WORK] > MAX_JOIN_STEPS:
            raise Stopped(
                Status.MEMORY, f"too large to ground: past the limit of {MAX_JOIN_STEPS:,} matching steps"
            )
        if outcome != FULL:
            continue
        if reg[join.OPERATORS] >= MAX_GROUND_OPERATORS:
            raise Stopped(
                Status.MEMORY, f"too large to ground: past the limit of {MAX_GROUND_OPERATORS:,} operators"
            )
        if reg[join.OPERATORS] == len(work.operators):
            work = work._replace(operators=budget.doubled(work.operators))
        else:
            atoms = budget.doubled(work.atoms)
            links = budget.doubled(work.links)
            work = work._replace(atoms=atoms, links=links, table=budget.doubled(work.table, keep=False))
            index_atoms(work.atoms, work.table, reg[join.ATOMS])
    return Reachable(compiled, work, rows, len(initial) + 1)


def _workspace(compiled: CompiledDomain, initial: np.ndarray, objects: int, budget: Budget) -> join.Workspace:
    program = compiled.program
    capacity = max(_FIRST_ATOMS, 2 << len(initial).bit_length())
    head_cells = int(program.index_start[-1]) * (objects + 1)
    atom_cells = 2 * capacity * (compiled.width + 1)  # `atoms`, `links` and `table`
    budget.claim(_CELL_BYTES * (head_cells + atom_cells))
    work = join.Workspace(
        atoms=np.zeros((capacity, compiled.width), np.int32),
        table=np.zeros(2 * capacity, np.int32),
        heads=np.zeros((program.index_start[-1], objects + 1), np.int32),
        links=np.zeros((capacity, compiled.width), np.int32),
        operators=np.zeros((_FIRST_OPERATORS, 1 + compiled.parameters), np.int32),
        binding=np.arange(program.first_variable + compiled.parameters, dtype=np.int32),
        cursors=np.zeros(len(program.levels) + 1, np.int32),
        key=np.zeros(compiled.width, np.int32),
        registers=np.zeros(join.REGISTERS, np.int64),
    )
    used = 1 + len(initial)  # row 0 means no atom
    work.atoms[1:used] = initial
    work.registers[join.ATOMS] = used
    work.registers[join.DEPTH] = join.BETWEEN_RULES
    index_atoms(work.atoms, work.table, used)
    return work
