"""From a task to integer arrays, without static facts and, if asked, without irrelevant operators."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain
from math import lcm

import numpy as np

from pddl_tamp.logic.atoms import Atom, Plan, Step
from pddl_tamp.logic.outcome import Status, Stopped
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.prefixes import trie
from pddl_tamp.search.budget import Budget
from pddl_tamp.search.kernels import join
from pddl_tamp.search.kernels.facts import FACTS_PER_ATOM, NEGATION
from pddl_tamp.search.kernels.instantiate import instantiate
from pddl_tamp.search.kernels.numbering import mark_settled, number_facts
from pddl_tamp.search.kernels.relevance import mark_relevant
from pddl_tamp.search.kernels.rows import Rows, empty_rows, inverted, rarest, restricted
from pddl_tamp.search.kernels.states import (
    END,
    FORBIDDEN,
    OFF_TRIE,
    PLACE,
    TRIE_COLUMNS,
    TRIE_ROOT,
    Strips,
    state_words,
)
from pddl_tamp.search.program import FUNCTION
from pddl_tamp.search.reachability import Reachable, reach

_MAX_COST = 1 << 44  # so that the costs along a plan fit in 64 bits
_MAX_COST_SCALE = 10**6  # finer fractions of a cost are rounded
_LITERAL_BYTES, _OPERATOR_BYTES = 24, 64  # of memory, over all the arrays built here
_JOIN_STEP_WORK, _LITERAL_WORK = 8, 16  # in the searches' units


@dataclass(frozen=True)
class GroundTask:
    task: Task
    strips: Strips
    consumers: Rows  # per fact: the operators that need it
    initial: np.ndarray
    operators: np.ndarray  # rows (schema, object...)
    work: int  # what grounding took, in the searches' units

    @property
    def facts(self) -> int:
        return len(self.consumers.start) - 1

    def plan(self, operators: Sequence[int]) -> Plan:
        names, schemas = ("", *self.task.objects), self.task.domain.operators
        steps = []
        for row in self.operators.take(np.asarray(operators, np.intp), 0).tolist():
            schema = schemas[row[join.SCHEMA]]
            objects = row[1 : len(schema.parameters) + 1]  # the rest of the row is padding
            steps.append(Step(schema.name, tuple(map(names.__getitem__, objects))))
        return tuple(steps)

    def avoiding(self, prefixes: Iterable[Plan]) -> "GroundTask":
        """The same task, in which no plan may start with any of the prefixes."""
        numbers = {step: number for number, step in enumerate(self.plan(range(len(self.operators))))}
        places = trie(prefixes)
        first_rows, row = {}, TRIE_ROOT
        for place, edges in places.items():
            first_rows[place], row = row, row + len(edges) + 1
        rows = [(END, OFF_TRIE)]
        for place, edges in places.items():
            rows += [(numbers[s], FORBIDDEN if ends else first_rows[*place, s]) for s, ends in edges.items()]
            rows.append((END, OFF_TRIE))
        initial = self.initial.copy()
        initial[PLACE] = TRIE_ROOT
        strips = self.strips._replace(trie=np.array(rows, np.int64))
        return GroundTask(self.task, strips, self.consumers, initial, self.operators, self.work)


def ground(task: Task, budget: Budget, *, prune: bool = True) -> GroundTask:
    """Ground a task. Raises Stopped at a limit, or if the goal is out of reach even with deletes ignored."""
    reachable = reach(task, budget)
    work, relations = reachable.work, reachable.compiled.relations
    atoms, operators, literals = map(work.registers.item, (join.ATOMS, join.OPERATORS, join.LITERALS))
    goal = _goal_facts(task, reachable)

    budget.claim(_LITERAL_BYTES * literals + _OPERATOR_BYTES * operators)
    negated = np.zeros(len(relations), np.bool_)
    for atom in chain(task.problem.goal_not, *[op.pre_not for op in task.domain.operators]):
        if atom.predicate in relations:
            negated[relations[atom.predicate]] = True
    pre, add, delete = (empty_rows(operators, literals) for _ in range(3))
    priced_by = np.zeros(operators, np.int32)
    instantiate(reachable.compiled.program, work, negated, pre, add, delete, priced_by)
    budget.next_pause(0)

    all_facts = FACTS_PER_ATOM * atoms
    facts, used = np.zeros(all_facts, np.bool_), np.zeros(operators, np.bool_)
    settled, renumber = np.zeros(all_facts, np.bool_), np.zeros(all_facts, np.uint32)
    mark_settled(*delete, reachable.initial_atoms, settled)
    facts[goal] = True
    if prune:
        mark_relevant(pre, inverted(add, all_facts), settled, facts, used, np.empty(all_facts, np.uint32))
    else:
        used[:] = facts[pre.items[: pre.start[-1]]] = facts[add.items[: add.start[-1]]] = True
    initial = np.zeros(state_words(all_facts), np.int64)
    changing = number_facts(facts, settled, reachable.initial_atoms, renumber, initial)

    kept = used.nonzero()[0]
    pre = restricted(pre, kept, renumber, fill_empty=True)
    add, delete = restricted(add, kept, renumber), restricted(delete, kept, renumber)
    consumers = inverted(pre, changing + 1)
    rows = work.operators.take(kept, 0)
    cost = _costs(task, reachable, rows, priced_by[kept])
    goal_facts = np.array(sorted(set(renumber[goal].tolist()) - {0}), np.uint32)
    watchers = inverted(rarest(pre, consumers), changing + 1)
    strips = Strips(pre, add, delete, watchers, cost, goal_facts, np.zeros((1, TRIE_COLUMNS), np.int64))
    effort = _JOIN_STEP_WORK * int(work.registers[join.WORK]) + _LITERAL_WORK * literals
    return GroundTask(task, strips, consumers, initial[: state_words(changing)], rows, effort)


def _goal_facts(task: Task, reachable: Reachable) -> np.ndarray:
    fluents, problem = task.domain.fluents, task.problem
    true = [atom for atom in problem.goal if atom.predicate in fluents]
    false = [atom for atom in problem.goal_not if atom.predicate in fluents]
    facts = FACTS_PER_ATOM * reachable.find(true + false)
    facts[len(true) :] += NEGATION
    impossible = [str(atom) for atom, fact in zip(true, facts.tolist()) if not fact]
    impossible += [str(a) for a in problem.goal if a.predicate not in fluents and not a.holds(problem.init)]
    impossible += [f"(not {a})" for a in problem.goal_not if a.predicate not in fluents and a.holds(problem.init)]
    if impossible:
        raise Stopped(Status.UNSOLVABLE, f"nothing can achieve the goal {impossible[0]}")
    return facts


def _costs(task: Task, reachable: Reachable, operators: np.ndarray, priced_by: np.ndarray) -> np.ndarray:
    """Each operator's cost, all scaled by one factor that makes them whole numbers."""
    if not task.problem.minimize_cost:
        return np.ones(len(operators), np.int64)
    fixed = [0 if isinstance(op.cost, Atom) else op.cost for op in task.domain.operators]
    values = {Atom(FUNCTION + name, args): value for (name, args), value in task.problem.values.items()}
    values = {atom: value for atom, value in values.items() if atom.predicate in reachable.compiled.relations}
    amounts = {*fixed, *values.values()}
    scale = min(lcm(*(Fraction(str(amount)).denominator for amount in amounts)), _MAX_COST_SCALE)
    if max(amounts, default=0) * scale > _MAX_COST:
        raise Stopped(Status.UNSUPPORTED, f"an action cost is past the limit of {_MAX_COST // scale:,}")
    by_atom = np.zeros(len(reachable.work.atoms), np.int64)
    by_atom[reachable.find(values)] = [round(value * scale) for value in values.values()]
    by_schema = np.array([round(amount * scale) for amount in fixed], np.int64)
    return by_schema[operators[:, join.SCHEMA]] + by_atom[priced_by]
