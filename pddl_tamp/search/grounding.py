"""From a task to integer arrays, without static facts and, if asked, without irrelevant operators."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from pddl_tamp.logic.atoms import Plan, Step
from pddl_tamp.logic.features import features_of
from pddl_tamp.logic.outcome import Status, Stopped
from pddl_tamp.logic.task import Task
from pddl_tamp.pddl.prefixes import trie
from pddl_tamp.search.adl import lay_out_adl
from pddl_tamp.search.budget import Budget
from pddl_tamp.search.costs import ExactCosts, exact_costs
from pddl_tamp.search.dominance import relaxed_operators
from pddl_tamp.search.kernels import join
from pddl_tamp.search.kernels.atom_table import FACTS_PER_ATOM, NEGATION, PREDICATE
from pddl_tamp.search.kernels.instantiate import instantiate
from pddl_tamp.search.kernels.relaxation import RelaxedEffects
from pddl_tamp.search.kernels.relevance import mark_always_true
from pddl_tamp.search.kernels.rows import Rows, empty_rows, inverted, rarest
from pddl_tamp.search.kernels.states import (
    END,
    FORBIDDEN,
    OFF_TRIE,
    TRIE_COLUMNS,
    TRIE_NODE,
    TRIE_ROOT,
    Strips,
)
from pddl_tamp.search.layout import GroundSchemas, lay_out_strips
from pddl_tamp.search.normal_form import SOME, normal_form
from pddl_tamp.search.reachability import Reachable, reach

# Memory, over all the arrays built here
_LITERAL_BYTES = 24
_OPERATOR_BYTES = 64
# Work, in the searches' units
_JOIN_STEP_WORK = 8
_LITERAL_WORK = 16


@dataclass(frozen=True)
class GroundTask:
    """A task as the searches take it. `task` is its lifted form: beyond STRIPS, the normal form."""

    task: Task
    strips: Strips
    consumers: Rows  # per fact: the operators that need it, of those that heuristics use
    achieves: RelaxedEffects  # per operator: the facts that it gives, for heuristics
    initial: np.ndarray
    operators: np.ndarray  # of the actions: rows (schema, object...)
    exact_costs: ExactCosts | None  # None if each action costs 1
    work: int  # what grounding took, in the searches' units

    @property
    def facts(self) -> int:
        return len(self.consumers.start) - 1

    def plan(self, operators: Sequence[int]) -> Plan:
        """The steps that these numbers of actions stand for."""
        names = ("", *self.task.objects)
        schemas = self.task.domain.operators
        steps = []
        for row in self.operators.take(np.asarray(operators, np.intp), 0).tolist():
            schema = schemas[row[join.SCHEMA]]
            objects = row[1 : len(schema.parameters) + 1]  # the rest of the row is padding
            steps.append(Step(schema.name, tuple(map(names.__getitem__, objects))))
        return tuple(steps)

    def avoiding(self, prefixes: Iterable[Plan]) -> "GroundTask":
        """The same task, in which no plan may start with any of the prefixes."""
        numbers = {step: number for number, step in enumerate(self.plan(range(len(self.operators))))}
        nodes = trie(prefixes)
        first_rows = {}
        row = TRIE_ROOT
        for node, edges in nodes.items():
            first_rows[node] = row
            row += len(edges) + 1
        rows = [(END, OFF_TRIE)]
        for node, edges in nodes.items():
            rows += [(numbers[s], FORBIDDEN if ends else first_rows[*node, s]) for s, ends in edges.items()]
            rows.append((END, OFF_TRIE))
        initial = self.initial.copy()
        initial[TRIE_NODE] = TRIE_ROOT
        strips = self.strips._replace(trie=np.array(rows, np.int64))
        return replace(self, strips=strips, initial=initial)

    def with_costs(self, cost: np.ndarray) -> "GroundTask":
        """The same task with these costs for its actions, which must never reverse the exact costs' order."""
        padded = np.zeros_like(self.strips.cost)
        padded[: len(cost)] = cost
        return replace(self, strips=self.strips._replace(cost=padded))


def ground(task: Task, budget: Budget, *, prune: bool = True) -> GroundTask:
    """Ground a task in STRIPS or ADL, with or without derived predicates.

    Raises Stopped at a limit, or if the goal is out of reach even with deletes ignored.
    """
    form = normal_form(task) if features_of(task) else None
    task = form.task if form else task
    reachable = reach(task, budget)
    work = reachable.work
    relations = reachable.compiled.relations
    atoms, operators, literals = map(work.registers.item, (join.ATOMS, join.OPERATORS, join.LITERALS))
    goal = _goal_facts(task, reachable)
    if form:
        violations = [relations[name] for name in form.violations if name in relations]
        violated = np.isin(work.atoms[:atoms, PREDICATE], violations).nonzero()[0]
        goal = np.concatenate([goal, FACTS_PER_ATOM * violated + NEGATION])  # a universal goal has no violation

    budget.claim(_LITERAL_BYTES * literals + _OPERATOR_BYTES * operators)
    negated = np.full(len(relations), form is not None)  # per predicate: whether it needs negative facts
    for atom in chain(task.problem.goal_not, *[op.pre_not for op in task.domain.operators]):
        if atom.predicate in relations:
            negated[relations[atom.predicate]] = True
    pre, add, delete = (empty_rows(operators, literals) for _ in range(3))
    cost_atoms = np.zeros(operators, np.int32)
    always_true = np.zeros(FACTS_PER_ATOM * atoms, np.bool_)
    instantiate(reachable.compiled.program, work, negated, pre, add, delete, cost_atoms)
    budget.check_clock()
    mark_always_true(*delete, reachable.initial_atoms, always_true)
    found = GroundSchemas(pre, add, delete, cost_atoms, always_true, goal)
    if form:
        layout = lay_out_adl(form, reachable, found, budget, prune)
    else:
        layout = lay_out_strips(found, reachable.initial_atoms, prune)

    rows = work.operators.take(layout.actions, 0)
    facts = layout.last_fact + 1
    exact = None
    if task.problem.minimize_cost:
        exact = exact_costs(task, reachable, rows[:, join.SCHEMA], cost_atoms[layout.actions])
    cost = np.zeros(len(layout.pre.start) - 1, np.int64)
    cost[: len(rows)] = exact.estimates() if exact else 1
    consumers = inverted(layout.pre, facts)
    watchers = inverted(rarest(Rows(layout.pre.start[: len(rows) + 1], layout.pre.items), consumers), facts)
    goal_facts = np.array(sorted(set(layout.numbers[goal].tolist()) - {0}), np.uint32)
    no_trie = np.zeros((1, TRIE_COLUMNS), np.int64)
    strips = Strips(
        layout.pre,
        layout.add,
        layout.delete,
        watchers,
        cost,
        goal_facts,
        no_trie,
        layout.consequences,
        layout.consequence_work,
        layout.first_rule,
    )
    effort = _JOIN_STEP_WORK * int(work.registers[join.WORK]) + _LITERAL_WORK * literals
    cost_ranks = _cost_ranks(exact, len(rows), len(cost)) if exact else cost
    consumers, achieves = relaxed_operators(layout.pre, layout.achieves, consumers, cost_ranks, budget)
    return GroundTask(task, strips, consumers, achieves, layout.initial, rows, exact, effort)


def _cost_ranks(exact: ExactCosts, actions: int, operators: int) -> np.ndarray:
    """Ranks the operators by exact cost, which no rounding reverses. Even a free action ranks above a rule."""
    ranks = {amount: rank for rank, amount in enumerate(sorted(exact.amounts), 1)}
    cost_ranks = np.zeros(operators, np.int64)
    cost_ranks[:actions] = np.array([ranks[amount] for amount in exact.amounts])[exact.index]
    return cost_ranks


def _goal_facts(task: Task, reachable: Reachable) -> np.ndarray:
    """The facts of the goal's literals that can change. Raises Stopped if a literal is out of reach."""
    fluents = task.domain.fluents
    problem = task.problem
    true = [atom for atom in problem.goal if atom.predicate in fluents]
    false = [atom for atom in problem.goal_not if atom.predicate in fluents]
    facts = FACTS_PER_ATOM * reachable.find(true + false)
    facts[len(true) :] += NEGATION
    impossible = [str(atom) for atom, fact in zip(true, facts.tolist()) if not fact]
    impossible += [str(a) for a in problem.goal if a.predicate not in fluents and not a.holds(problem.init)]
    impossible += [f"(not {a})" for a in problem.goal_not if a.predicate not in fluents and a.holds(problem.init)]
    if impossible:
        which = "" if impossible[0].startswith(f"({SOME}") else f" {impossible[0]}"
        raise Stopped(Status.UNSOLVABLE, f"nothing can achieve the goal{which}")
    return facts
