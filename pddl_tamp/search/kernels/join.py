"""Finds the ground operators that are reachable when deletes are ignored.

Atoms are taken from a queue one at a time. Each fires the rules whose first level it can match, and a rule
joins its other levels with the atoms taken so far, by backtracking. A complete match is a ground operator,
and its add effects join the queue. So the work follows what is reachable, not the product of the objects.
"""

from typing import NamedTuple

import numpy as np

from pddl_tamp.jit.compiler import kernel, subroutine
from pddl_tamp.search.kernels import DONE, FULL, PAUSED
from pddl_tamp.search.kernels.atom_table import locate_bound

TRIGGER, SCAN, PRESENT, ABSENT = range(4)  # what a level does
MODE, KEY, OLDER = -3, -2, -1  # a level's last columns; KEY is a bound position to index by, or 0
PRE, PRE_NOT, ADD, DELETE, COST = range(5)  # a literal's last column
ATOMS, OPERATORS, LITERALS, CURRENT, RULE, DEPTH, WORK = range(7)  # registers
FRESH = -1


class Program(NamedTuple):
    """A domain as tables. A slot indexes the binding; in a level, ~slot means that the level fills it."""

    levels: np.ndarray  # (predicate, slot..., MODE, KEY, OLDER); OLDER levels skip the atom that fired the rule
    rules: np.ndarray  # (first level, schema), by predicate, with one row more at the end
    rule_start: np.ndarray  # per predicate
    literals: np.ndarray  # (predicate, slot..., role), by schema and role
    literal_start: np.ndarray  # per schema
    index_start: np.ndarray  # per predicate: its first row in `heads`
    first_variable: int  # the slots before it hold 0 and the constants


class Workspace(NamedTuple):
    atoms: np.ndarray
    table: np.ndarray
    heads: np.ndarray  # [predicate and position, object]: the newest atom taken; position 0 lists all
    links: np.ndarray  # [atom, position]: the next older one
    operators: np.ndarray  # (schema, object...)
    binding: np.ndarray
    cursors: np.ndarray  # per depth: the next atom to try, or FRESH
    key: np.ndarray
    registers: np.ndarray


@kernel
def join(program: Program, work: Workspace, until: int) -> int:
    reg, atoms = work.registers, work.atoms
    while reg[WORK] < until:
        reg[WORK] += 1
        if reg[DEPTH] < 0:
            reg[RULE] += 1
            if reg[CURRENT] and reg[RULE] < program.rule_start[atoms[reg[CURRENT], 0] + 1]:
                reg[DEPTH] = 0
                work.cursors[0] = FRESH
            elif reg[CURRENT] + 1 == reg[ATOMS]:
                return DONE
            else:
                atom = reg[CURRENT] = reg[CURRENT] + 1
                first = program.index_start[atoms[atom, 0]]
                for position in range(program.index_start[atoms[atom, 0] + 1] - first):
                    obj = atoms[atom, position] if position else 0
                    work.links[atom, position] = work.heads[first + position, obj]
                    work.heads[first + position, obj] = atom
                reg[RULE] = program.rule_start[atoms[atom, 0]] - 1
            continue
        level = program.rules[reg[RULE], 0] + reg[DEPTH]
        if level == program.rules[reg[RULE] + 1, 0]:
            if not _emit(program, work, program.rules[reg[RULE], 1]):
                return FULL
            reg[DEPTH] -= 1
        elif _advance(program.levels[level], program.index_start, work):
            reg[DEPTH] += 1
            work.cursors[reg[DEPTH]] = FRESH
        else:
            reg[DEPTH] -= 1
    return PAUSED


@subroutine
def _advance(level: np.ndarray, index_start: np.ndarray, work: Workspace) -> bool:
    """Move the current depth to its next match."""
    reg, binding, position = work.registers, work.binding, level[KEY]
    newest, atom = reg[CURRENT] - level[OLDER], work.cursors[reg[DEPTH]]
    work.cursors[reg[DEPTH]] = 0
    if atom == FRESH:
        if level[MODE] == TRIGGER:
            atom = reg[CURRENT]
        elif level[MODE] == SCAN:
            atom = work.heads[index_start[level[0]] + position, binding[level[position]] if position else 0]
        else:
            atom = work.table[locate_bound(work.atoms, work.table, work.key, level, binding)]
            return atom == 0 if level[MODE] == ABSENT else 0 < atom <= newest
    while atom:
        reg[WORK] += 1
        matches = atom <= newest
        for i in range(1, len(work.key)):
            if level[i] < 0:
                binding[~level[i]] = work.atoms[atom, i]
            else:
                matches &= binding[level[i]] == work.atoms[atom, i]
        atom = work.links[atom, position] if level[MODE] == SCAN else 0
        if matches:
            work.cursors[reg[DEPTH]] = atom
            return True
    return False


@subroutine
def _emit(program: Program, work: Workspace, schema: int) -> bool:
    """Record the bound operator and queue its add effects, if there is room."""
    reg, first, last = work.registers, program.literal_start[schema], program.literal_start[schema + 1]
    if reg[OPERATORS] == len(work.operators) or reg[ATOMS] + last - first > len(work.atoms):
        return False
    work.operators[reg[OPERATORS], 0] = schema
    for i in range(1, work.operators.shape[1]):
        work.operators[reg[OPERATORS], i] = work.binding[program.first_variable + i - 1]
    reg[OPERATORS] += 1
    reg[LITERALS] += last - first
    for row in range(first, last):
        if program.literals[row, -1] == ADD:
            place = locate_bound(work.atoms, work.table, work.key, program.literals[row], work.binding)
            if not work.table[place]:
                work.table[place] = reg[ATOMS]
                for i in range(len(work.key)):
                    work.atoms[reg[ATOMS], i] = work.key[i]
                reg[ATOMS] += 1
    return True
