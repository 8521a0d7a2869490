"""Candidate macros of any length: chains of steps that causal links hold together."""

from collections import Counter
from collections.abc import Iterable, Iterator

import networkx as nx

from pddl_tamp.learning.composition import Calls, unify_arguments
from pddl_tamp.model.atoms import Atom, Plan
from pddl_tamp.model.domain import Domain

EXTRA_PARAMETERS = 2  # how many more a chain may have than the widest operator of the domain


def causal_links(plan: Plan, domain: Domain) -> "nx.DiGraph[int]":
    """An edge leads from a step to each later step that needs an atom which it was the last to add.

    As in Algorithm 1, an atom without arguments links nothing: it says nothing about any one object.
    """
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from(range(len(plan)))
    producer: dict[Atom, int] = {}
    for number, step in enumerate(plan):
        operator = domain.by_name[step.name].bind(step.args)
        graph.add_edges_from((producer[atom], number) for atom in operator.pre if atom.args and atom in producer)
        producer.update(dict.fromkeys(operator.add, number))
    return graph


def count_chains(plans: Iterable[Plan], domain: Domain) -> Counter[Calls]:
    """How often each lifted chain occurs."""
    widest = max((len(op.parameters) for op in domain.operators), default=0) + EXTRA_PARAMETERS
    return Counter(calls for plan in plans for calls in _chains(plan, causal_links(plan, domain), widest))


def _chains(plan: Plan, links: "nx.DiGraph[int]", widest: int) -> Iterator[Calls]:
    """From every step, grow a chain by the earliest later step that one of its members enables.

    Steps in between that have nothing to do with it, such as work on another object, are passed over.
    A chain ends where it would get too wide, or come round to a step that it has made already.
    """
    for last in links:
        steps, enabled = [plan[last]], set(links.successors(last))
        while enabled:
            last = min(enabled)
            objects, calls = unify_arguments([*steps, plan[last]])
            if len(objects) > widest or plan[last] in steps:
                break
            yield calls
            steps.append(plan[last])
            enabled = (enabled - {last}).union(links.successors(last))
