"""Turns a domain's operators into the tables that the grounding kernels run. `kernels/join.py` explains those."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from pddl_tamp.logic.atoms import OBJECT, Atom, is_variable
from pddl_tamp.logic.domain import Operator
from pddl_tamp.search.kernels import join
from pddl_tamp.search.kernels.join import Program

# Types, equality and cost functions are joined like static predicates. A space keeps their names apart.
TYPE = "type "
FUNCTION = "function "
START = Atom(" start")  # fires the rules of operators that no changing atom would fire


@dataclass(frozen=True)
class CompiledDomain:
    program: Program
    relations: Mapping[str, int]  # numbered, the static ones first, then START, then the fluents
    width: int  # of an atom's row
    parameters: int  # the most that an operator has


class _Level(NamedTuple):
    atom: Atom
    absent: bool = False  # the atom must not exist
    older: bool = False  # it may not be the atom that fired the rule


class _Rule(NamedTuple):
    predicate: int  # of the atoms that fire it
    schema: int
    levels: list[list[int]]


@lru_cache(maxsize=32)
def compile_domain(operators: tuple[Operator, ...], constants: tuple[str, ...], use_costs: bool) -> CompiledDomain:
    fluents = {atom.predicate: len(atom.args) for op in operators for atom in op.add + op.delete}
    costs = [_cost_atoms(op) if use_costs else [] for op in operators]
    conditions = [_conditions(op, fluents, cost) for op, cost in zip(operators, costs)]
    joined = [level.atom for levels in conditions for level in levels]
    statics = {atom.predicate: len(atom.args) for atom in joined if atom.predicate not in fluents}
    arities = {**statics, START.predicate: 0, **fluents}
    relations = {name: number for number, name in enumerate(arities)}
    width = 1 + max(arities.values())
    first_variable = 1 + len(constants)
    constant_slots = {name: slot for slot, name in enumerate(constants, 1)}

    rules: list[_Rule] = []
    literals: list[list[list[int]]] = []
    for schema, (op, levels) in enumerate(zip(operators, conditions)):
        slots = {name: slot for slot, name in enumerate(op.variables, first_variable)}
        terms = {term for atom in (*op.atoms, *costs[schema]) for term in atom.args}
        slots |= {term: constant_slots[term] for term in terms if term not in slots}
        triggers = [level for level in levels if level.atom.predicate in fluents] or [_Level(START)]
        for position, trigger in enumerate(triggers):
            earlier = triggers[:position]  # one atom may match several; only the first of those fires
            others = [level._replace(older=level in earlier) for level in levels if level != trigger]
            rows = _ordered_levels(trigger, others, relations, slots, width)
            rules.append(_Rule(relations[trigger.atom.predicate], schema, rows))
        roles = zip((join.PRE, join.PRE_NOT, join.ADD, join.DELETE), (op.pre, op.pre_not, op.add, op.delete))
        listed = [(role, atom) for role, atoms in roles for atom in atoms if atom.predicate in fluents]
        listed += [(join.COST, atom) for atom in costs[schema]]
        literals.append(
            [_row(relations[a.predicate], [slots[t] for t in a.args], width) + [role] for role, a in listed]
        )

    rules.sort(key=lambda rule: (rule.predicate, rule.schema))
    first_levels = accumulate((len(rule.levels) for rule in rules), initial=0)
    level_rows = [row for rule in rules for row in rule.levels]
    literal_rows = [row for rows in literals for row in rows]
    program = Program(
        levels=np.array(level_rows, np.int32).reshape(-1, width + join.LEVEL_TAIL),
        rules=np.array(list(zip(first_levels, [rule.schema for rule in rules] + [0])), np.int32),
        rule_start=np.searchsorted([rule.predicate for rule in rules], np.arange(len(relations) + 1)),
        literals=np.array(literal_rows, np.int32).reshape(-1, width + join.LITERAL_TAIL),
        literal_start=np.array(list(accumulate(map(len, literals), initial=0))),
        index_start=np.array(list(accumulate((arity + 1 for arity in arities.values()), initial=0))),
        first_variable=first_variable,
    )
    return CompiledDomain(program, relations, width, max((len(op.parameters) for op in operators), default=0))


def _cost_atoms(op: Operator) -> list[Atom]:
    """An atom that holds where the operator's cost function has a value, if its cost is a function."""
    return [Atom(FUNCTION + op.cost.predicate, op.cost.args)] if isinstance(op.cost, Atom) else []


def _conditions(op: Operator, fluents: Mapping[str, int], costs: list[Atom]) -> list[_Level]:
    """What the join checks. Fluents without variables bind nothing, so they are left to the search."""
    true = [a for a in op.pre if a.predicate not in fluents or any(map(is_variable, a.args))] + costs
    mentioned = {term for atom in true for term in atom.args}
    true += [Atom(TYPE + t, (name,)) for name, t in op.parameters if t != OBJECT or name not in mentioned]
    false = [a for a in op.pre_not if a.predicate not in fluents]
    return [_Level(a) for a in dict.fromkeys(true)] + [_Level(a, absent=True) for a in dict.fromkeys(false)]


def _ordered_levels(
    trigger: _Level, others: list[_Level], relations: Mapping[str, int], slots: Mapping[str, int], width: int
) -> list[list[int]]:
    """The rows of one rule, in a greedy join order.

    An atom is tested as soon as all its variables are bound. When none can be, the next to be scanned is one that
    shares a bound term, if possible not a type, and with the fewest new variables.
    """
    rows: list[list[int]] = []
    bound = {term for term in slots if not is_variable(term)}

    def add(level: _Level, mode: int) -> None:
        known = [i for i, term in enumerate(level.atom.args, 1) if term in bound]
        terms = []
        for term in level.atom.args:
            terms.append(slots[term] if term in bound else ~slots[term])
            bound.add(term)
        key = known[0] if known and mode == join.SCAN else join.UNKEYED
        rows.append(_row(relations[level.atom.predicate], terms, width) + [mode, key, level.older])

    def looseness(level: _Level) -> tuple[bool, bool, int]:
        args = level.atom.args
        return bound.isdisjoint(args), level.atom.predicate.startswith(TYPE), len(set(args) - bound)

    add(trigger, join.TRIGGER)
    while others:
        waiting = []
        for level in others:
            if bound.issuperset(level.atom.args):
                add(level, join.ABSENT if level.absent else join.PRESENT)
            else:
                waiting.append(level)
        if waiting:
            scan = min((level for level in waiting if not level.absent), key=looseness)
            waiting.remove(scan)
            add(scan, join.SCAN)
        others = waiting
    return rows


def _row(relation: int, slots: list[int], width: int) -> list[int]:
    """An atom over slots, padded to the width."""
    return [relation, *slots] + [0] * (width - 1 - len(slots))
