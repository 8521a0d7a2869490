"""Stratification: the order in which derived predicates are evaluated.

A predicate may be defined through itself, but not through its own negation. The strongly connected components of
the dependency graph can then be evaluated one after another, each to its least fixed point (Thiébaux, Hoffmann and
Nebel, "In Defense of PDDL Axioms", 2005).
"""

from collections.abc import Iterable, Mapping

from pddl_tamp.logic.formulas import Axiom, literals_of


def dependencies(axioms: Iterable[Axiom]) -> dict[str, frozenset[str]]:
    """For each derived predicate, every predicate that it is defined by, directly or not."""
    direct: dict[str, set[str]] = {}
    for axiom in axioms:
        direct.setdefault(axiom.predicate, set()).update(atom.predicate for atom, _ in literals_of(axiom.body))
    return {name: reachable(needed, direct) for name, needed in direct.items()}


def reachable(starts: Iterable[str], successors: Mapping[str, Iterable[str]]) -> frozenset[str]:
    """The nodes of a directed graph that can be reached from `starts`, which are among them."""
    reached = set(starts)
    todo = list(reached)
    while todo:
        new = set(successors.get(todo.pop(), ())) - reached
        reached |= new
        todo += new
    return frozenset(reached)


def strata(needs: Mapping[str, frozenset[str]]) -> list[frozenset[str]]:
    """Groups of predicates that are defined by one another, each after all the groups that it needs.

    `needs` is the result of `dependencies`. It is transitive, so a predicate, counted with all that it needs,
    makes a larger set than any in a lower group does. Sorting by that size is therefore a topological sort.
    """
    order = sorted(needs, key=lambda name: (len(needs[name] | {name}), name))
    groups = (frozenset({name, *(x for x in needs[name] if name in needs.get(x, ()))}) for name in order)
    return list(dict.fromkeys(groups))


def unstratifiable_axiom(axioms: tuple[Axiom, ...]) -> Axiom | None:
    """An axiom that makes a predicate depend on its own negation. Such a domain has no meaning."""
    needs = dependencies(axioms)
    for axiom in axioms:
        for atom, positive in literals_of(axiom.body):
            if not positive and axiom.predicate in needs.get(atom.predicate, ()):
                return axiom
    return None
