"""Candidate macros of any length: chains of steps that causal links hold together.

This generalizes Algorithm 1's pairs. A causal link joins a step that adds an atom to a later step that needs it,
as in partial-order planning. From each step of each plan we grow a chain along such links. Every prefix of two
steps or more is a candidate, lifted by unifying its arguments, and is counted over all the plans.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import networkx as nx

from pddl_tamp.learning.macros.composition import Calls, unify_arguments
from pddl_tamp.logic.atoms import Atom, Atoms, Plan
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.features import domain_features
from pddl_tamp.logic.situation import Situation
from pddl_tamp.logic.task import Problem, Task

MIN_OCCURRENCES = 2  # a chain that was seen once is no pattern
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

    def recurring(self) -> list[Calls]:
        """The chains that occur often enough, first those that would save the plans the most steps."""
        frequent = [calls for calls, count in self.counts.items() if count >= MIN_OCCURRENCES]
        return sorted(frequent, key=lambda calls: (-self.counts[calls] * (len(calls) - 1), calls))


def find_chains(runs: Iterable[tuple[Mapping[str, str], Atoms, Plan]], domain: Domain) -> Chains:
    """The lifted chains in the plans, each plan given with its objects and the state that it starts from."""
    widest = max((len(op.parameters) for op in domain.operators), default=0) + EXTRA_PARAMETERS
    found = Chains()
    for objects, state, plan in runs:
        operators = [domain.by_name[step.name].bind(step.args) for step in plan]
        if domain_features(domain):
            objects_of = Task(domain, Problem("run", objects, state, ())).objects_of
            operators = _as_they_ran(operators, Situation(state, objects_of, axioms=domain.axioms), domain)
        links = causal_links(operators)
        # Only atoms that some step reads matter, and the state is copied for every step of every chain.
        state = state.intersection(atom for operator in operators for atom in operator.pre + operator.pre_not)
        tiled: set[int] = set()
        for first, operator in enumerate(operators):
            state = operator.apply(state)
            tile = None
            for members, calls in _grown(first, state, plan, operators, links, widest):
                found.counts[calls] += 1
                if tiled.isdisjoint(members):
                    tile = members, calls
            if tile:
                members, calls = tile
                tiled.update(members)
                found.tiles.add(calls)
    return found


def _grown(
    first: int, state: Atoms, plan: Plan, operators: Sequence[Operator], links: "nx.DiGraph[int]", widest: int
) -> Iterator[tuple[list[int], Calls]]:
    """Ever longer chains from one step, each with the numbers of its steps. `state` is the one after that step.

    A chain grows by the earliest later step that one of its members enables. Steps in between, such as work on
    another object, are passed over if the chain can do without them. It ends where it would get more than `widest`
    parameters, or come round to a step that it has made already.
    """
    members = [first]
    enabled = set(links.successors(first))
    while enabled:
        last = min(enabled)
        steps = [plan[member] for member in members]
        objects, calls = unify_arguments([*steps, plan[last]])
        if len(objects) > widest or plan[last] in steps or not operators[last].applies(state):
            break
        members = [*members, last]
        yield members, calls
        state = operators[last].apply(state)
        enabled = (enabled - {last}).union(links.successors(last))


def _as_they_ran(operators: Sequence[Operator], situation: Situation, domain: Domain) -> list[Operator]:
    """Each step as STRIPS: the effects that it had, and the basic atoms by which its conditions held."""

    plain = []
    for operator in operators:
        changes = situation.changes(operator.all_effects)
        pre = tuple(dict.fromkeys(situation.support(operator.precondition)))
        pre_not = tuple(atom for atom in operator.pre_not if atom.predicate not in domain.derived)
        plain.append(Operator(operator.name, (), pre, pre_not, tuple(changes.add), tuple(changes.delete)))
        situation.change(changes.add, changes.delete)
    return plain
