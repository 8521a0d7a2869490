"""The order in which derived predicates are worked out."""

from collections.abc import Iterable, Mapping

from pddl_tamp.logic.formulas import Axiom, literals_of


def dependencies(axioms: Iterable[Axiom]) -> dict[str, frozenset[str]]:
    """For each derived predicate, every predicate that it is defined by, directly or not."""
    direct: dict[str, set[str]] = {}
    for axiom in axioms:
        direct.setdefault(axiom.predicate, set()).update(atom.predicate for atom, _ in literals_of(axiom.body))
    found = {}
    for name, first in direct.items():
        reached = set(first)
        todo = list(first)
        while todo:
            new = direct.get(todo.pop(), set()) - reached
            reached |= new
            todo += new
        found[name] = frozenset(reached)
    return found


def strata(needs: Mapping[str, frozenset[str]]) -> list[frozenset[str]]:
    """Groups of predicates that are defined by one another, each after all the groups that it needs."""
    order = sorted(needs, key=lambda name: (len(needs[name] | {name}), name))
    groups = (frozenset({name, *(x for x in needs[name] if name in needs.get(x, ()))}) for name in order)
    return list(dict.fromkeys(groups))


def paradox(axioms: tuple[Axiom, ...]) -> Axiom | None:
    """An axiom that makes a predicate depend on its own negation. Such a domain has no meaning."""
    needs = dependencies(axioms)
    for axiom in axioms:
        for atom, positive in literals_of(axiom.body):
            if not positive and axiom.predicate in needs.get(atom.predicate, ()):
                return axiom
    return None
