"""Candidate macros of any length: chains of steps that causal links hold together."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import networkx as nx

from pddl_tamp.learning.macros.composition import Calls, unify_arguments
from pddl_tamp.logic.atoms import Atom, Atoms, Plan
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.features import domain_features
from pddl_tamp.logic.situation import ObjectsOf, Situation
from pddl_tamp.logic.task import Problem, Task

EXTRA_PARAMETERS = 2  # how many more a chain may have than the widest operator of the domain


def causal_links(operators: Sequence[Operator]) -> "nx.DiGraph[int]":
    """An edge leads from a step to each later step that needs an atom which it was the last to add.

    As in Algorithm 1, an atom without arguments links nothing: it says nothing about any one object.
    """
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from(range(len(operators)))
    producer: dict[Atom, int] = {}
    for number, operator in enumerate(operators):
        graph.add_edges_from((producer[atom], number) for atom in operator.pre if atom.args and atom in producer)
        producer.update(dict.fromkeys(operator.add, number))
    return graph


@dataclass
class Chains:
    counts: Counter[Calls] = field(default_factory=Counter)
    tiles: set[Calls] = field(default_factory=set)  # the longest chains, laid over each plan without overlap


def find_chains(runs: Iterable[tuple[Mapping[str, str], Atoms, Plan]], domain: Domain) -> Chains:
    """The lifted chains in the plans, each plan given with its objects and the state that it starts from."""
    widest = max((len(op.parameters) for op in domain.operators), default=0) + EXTRA_PARAMETERS
    found = Chains()
    for objects, state, plan in runs:
        covered: set[int] = set()
        for _, group in groupby(
            _chains(state, plan, Task(domain, Problem("run", objects, state, ())).objects_of, domain, widest),
            key=lambda chain: chain[0][0],
        ):
            chains = list(group)
            found.counts.update(calls for _, calls in chains)
            if free := [chain for chain in chains if covered.isdisjoint(chain[0])]:
                covered.update(free[-1][0])
                found.tiles.add(free[-1][1])
    return found


def _chains(
    state: Atoms, plan: Plan, objects_of: ObjectsOf, domain: Domain, widest: int
) -> Iterator[tuple[list[int], Calls]]:
    """From every step, grow a chain by the earliest later step that one of its members enables.

    Steps in between, such as work on another object, are passed over if the chain can do without them.
    A chain ends where it would get too wide, or come round to a step that it has made already.
    """
    operators = [domain.by_name[step.name].bind(step.args) for step in plan]
    if domain_features(domain):
        operators = _as_they_ran(operators, state, objects_of, domain)
    links = causal_links(operators)
    state = state.intersection(atom for operator in operators for atom in operator.pre + operator.pre_not)
    for last in links:
        reached = state = operators[last].apply(state)
        members = [last]
        enabled = set(links.successors(last))
        while enabled:
            last = min(enabled)
            steps = [plan[member] for member in members]
            objects, calls = unify_arguments([*steps, plan[last]])
            if len(objects) > widest or plan[last] in steps or not operators[last].applies(reached):
                break
            members = [*members, last]
            yield members, calls
            reached = operators[last].apply(reached)
            enabled = (enabled - {last}).union(links.successors(last))


def _as_they_ran(
    operators: Sequence[Operator], state: Atoms, objects_of: ObjectsOf, domain: Domain
) -> list[Operator]:
    """Each step as STRIPS: the effects that it had, and the basic atoms by which its conditions held."""
    situation = Situation(state, objects_of, axioms=domain.axioms)
    plain = []
    for operator in operators:
        changes = situation.changes(operator.all_effects)
        pre = tuple(dict.fromkeys(situation.support(operator.precondition)))
        pre_not = tuple(atom for atom in operator.pre_not if atom.predicate not in domain.derived)
        plain.append(Operator(operator.name, (), pre, pre_not, tuple(changes.add), tuple(changes.delete)))
        situation.change(changes.add, changes.delete)
    return plain
