"""Finds the ground operators that are reachable when deletes are ignored.

This is the evaluation of a Datalog program with a rule for each operator, as in Fast Downward's translator
(Helmert, "Concise Finite-Domain Representations for PDDL Planning Tasks", 2009). The work follows what is
reachable, and not the product of the objects.

An operator has one *rule* for each precondition that can trigger it. A rule is a list of *levels*, each of which
matches or tests one atom, starting with the trigger. `search/program.py` makes these tables.

Atoms are taken from a queue one at a time, and entered into an index. Each fires the rules that its predicate
triggers. A rule joins its other levels with the atoms taken so far, by backtracking. A complete match is a ground
operator, and its add effects join the queue. So an operator is found when the last of its preconditions is taken,
and only once: if that atom matches several of them, all but the first rule skip it (OLDER).
"""

from typing import NamedTuple

import numpy as np

from pddl_tamp.jit import kernel, subroutine
from pddl_tamp.search.kernels import DONE, FULL, PAUSED
from pddl_tamp.search.kernels.atom_table import PREDICATE, locate_bound

LEVEL_TAIL = 3  # the columns of a level after its atom
(
    MODE,
    KEY,  # a bound position to index by, or UNKEYED
    OLDER,  # 1 if the level skips the atom that fired the rule
) = range(-LEVEL_TAIL, 0)
(
    TRIGGER,  # the modes: match the atom that fired the rule,
    SCAN,  # try each atom taken so far,
    PRESENT,  # test that a fully bound atom has been taken,
    ABSENT,  # or that it does not exist
) = range(4)
UNKEYED = 0

LITERAL_TAIL = 1  # the columns of a literal after its atom
ROLE = -1
PRE, PRE_NOT, ADD, DELETE, COST = range(5)  # the roles

FIRST_LEVEL, RULE_SCHEMA = range(2)  # a rule's columns
SCHEMA = 0  # the first column of a ground operator; its objects follow

REGISTERS = 7
(
    ATOMS,  # the rows of `atoms` in use
    OPERATORS,  # the rows of `operators` in use
    LITERALS,  # how many those operators have in all
    CURRENT,  # the atom last taken from the queue; the later ones are waiting
    RULE,  # the rule that it is firing
    DEPTH,  # the level of that rule being matched, or BETWEEN_RULES
    WORK,
) = range(REGISTERS)
BETWEEN_RULES = -1
FRESH = -1  # a cursor before its first atom
EXHAUSTED = 0  # and after its last


class Program(NamedTuple):
    """A domain as tables.

    A slot is an index into the binding, and stands for a variable or a constant. In a level, ~slot means that the
    level binds the variable, and a plain slot that it must match what is bound.
    """

    levels: np.ndarray  # (PREDICATE, slot..., MODE, KEY, OLDER)
    rules: np.ndarray  # (FIRST_LEVEL, RULE_SCHEMA), by predicate, with one row more at the end
    rule_start: np.ndarray  # per predicate
    literals: np.ndarray  # (PREDICATE, slot..., ROLE), by schema and role
    literal_start: np.ndarray  # per schema
    index_start: np.ndarray  # per predicate: its first row in `heads`
    first_variable: int  # the slots before it hold 0 and the constants


class Workspace(NamedTuple):
    """What the join has found, and where it stands."""

    atoms: np.ndarray  # in the order of finding, so the rows after CURRENT are the queue
    table: np.ndarray  # the hash set of those
    # The index: a linked list of the atoms taken, for each predicate, argument position and object there.
    heads: np.ndarray  # [predicate and position, object]: the newest atom; position UNKEYED lists all
    links: np.ndarray  # [atom, position]: the next older one
    operators: np.ndarray  # (SCHEMA, object...)
    binding: np.ndarray  # per slot: its object
    cursors: np.ndarray  # per depth: the next atom to try, or FRESH
    key: np.ndarray  # scratch: an atom to look up
    registers: np.ndarray


@kernel
def join(program: Program, work: Workspace, until: int) -> int:
    """Join on until the queue is empty. Each turn takes an atom, starts a rule, or moves one level in it."""
    reg = work.registers
    atoms = work.atoms
    while reg[WORK] < until:
        reg[WORK] += 1
        if reg[DEPTH] <= BETWEEN_RULES:
            reg[RULE] += 1
            if reg[CURRENT] and reg[RULE] < program.rule_start[atoms[reg[CURRENT], PREDICATE] + 1]:
                reg[DEPTH] = 0
                work.cursors[0] = FRESH
            elif reg[CURRENT] + 1 == reg[ATOMS]:
                return DONE
            else:
                reg[CURRENT] += 1
                atom = reg[CURRENT]
                _index(program.index_start, work, atom)
                reg[RULE] = program.rule_start[atoms[atom, PREDICATE]] - 1
            continue
        level = program.rules[reg[RULE], FIRST_LEVEL] + reg[DEPTH]
        if level == program.rules[reg[RULE] + 1, FIRST_LEVEL]:  # every level has matched
            if not _emit(program, work, program.rules[reg[RULE], RULE_SCHEMA]):
                return FULL
            reg[DEPTH] -= 1
        elif _advance(program.levels[level], program.index_start, work):
            reg[DEPTH] += 1
            work.cursors[reg[DEPTH]] = FRESH
        else:
            reg[DEPTH] -= 1
    return PAUSED


@subroutine
def _index(index_start: np.ndarray, work: Workspace, atom: int) -> None:
    """Put an atom at the head of its predicate's list, and of the list for each of its arguments."""
    predicate = work.atoms[atom, PREDICATE]
    first = index_start[predicate]
    for position in range(index_start[predicate + 1] - first):
        obj = 0 if position == UNKEYED else work.atoms[atom, position]
        work.links[atom, position] = work.heads[first + position, obj]
        work.heads[first + position, obj] = atom


@subroutine
def _advance(level: np.ndarray, index_start: np.ndarray, work: Workspace) -> bool:
    """Move the level at the current depth to its next match, binding its variables. False if there is none."""
    reg = work.registers
    binding = work.binding
    position = level[KEY]
    newest = reg[CURRENT] - level[OLDER]
    atom = work.cursors[reg[DEPTH]]
    work.cursors[reg[DEPTH]] = EXHAUSTED
    if atom == FRESH:
        if level[MODE] == TRIGGER:
            atom = reg[CURRENT]
        elif level[MODE] == SCAN:
            obj = 0 if position == UNKEYED else binding[level[position]]
            atom = work.heads[index_start[level[PREDICATE]] + position, obj]
        else:
            atom = work.table[locate_bound(work.atoms, work.table, work.key, level, binding)]
            return atom == 0 if level[MODE] == ABSENT else 0 < atom <= newest
    while atom != EXHAUSTED:
        reg[WORK] += 1
        matches = atom <= newest
        for i in range(1, len(work.key)):
            if level[i] < 0:
                binding[~level[i]] = work.atoms[atom, i]
            else:
                matches &= binding[level[i]] == work.atoms[atom, i]
        atom = work.links[atom, position] if level[MODE] == SCAN else EXHAUSTED
        if matches:
            work.cursors[reg[DEPTH]] = atom
            return True
    return False


@subroutine
def _emit(program: Program, work: Workspace, schema: int) -> bool:
    """Record the bound operator and queue its add effects, if there is room."""
    reg = work.registers
    first = program.literal_start[schema]
    last = program.literal_start[schema + 1]
    if reg[OPERATORS] == len(work.operators) or reg[ATOMS] + last - first > len(work.atoms):
        return False
    work.operators[reg[OPERATORS], SCHEMA] = schema
    for i in range(1, work.operators.shape[1]):
        work.operators[reg[OPERATORS], i] = work.binding[program.first_variable + i - 1]
    reg[OPERATORS] += 1
    reg[LITERALS] += last - first
    for row in range(first, last):
        if program.literals[row, ROLE] == ADD:
            place = locate_bound(work.atoms, work.table, work.key, program.literals[row], work.binding)
            if not work.table[place]:
                work.table[place] = reg[ATOMS]
                for i in range(len(work.key)):
                    work.atoms[reg[ATOMS], i] = work.key[i]
                reg[ATOMS] += 1
    return True
