"""Whether events may happen at the same time: none may change what another reads or changes.

Making an atom true that already is, or false that already is, disturbs nobody who reads it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pddl_tamp.logic.atoms import Atom
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.formulas import (
    TRUE,
    And,
    Compare,
    Condition,
    Effect,
    Exists,
    Forall,
    Not,
    Or,
    compared_in,
    functions_of,
)
from pddl_tamp.logic.lifting import Binding
from pddl_tamp.logic.situation import Changes, Situation

ADDITIVE = ("increase", "decrease")  # these commute, so they may share a function


@dataclass(frozen=True, eq=False)
class Event:
    number: int | None  # of its step; None for a timed literal
    label: str
    reads: Condition  # besides what its effects read
    effects: Sequence[Effect]
    binding: Binding
    changes: Changes


Key = tuple[bool, Atom]  # whether it is a function, which may share its name with a predicate


def interference(events: Sequence[Event], state: Situation, domain: Domain) -> tuple[Event, Event, Atom] | None:
    """An event, another that disturbs it, and the atom or function at stake."""
    adders = _by_key((event, (False, atom)) for event in events for atom in event.changes.add)
    updaters = _by_key((event, (True, f)) for event in events for _, f, _ in event.changes.updates)
    changers = _by_key((event, key) for event in events for key in _changed(event, state, domain))
    for event in events:
        own = event.changes
        contested = [(key, changers) for key in _read(event, state)]
        contested += [((False, atom), adders) for atom in own.delete if atom not in own.add]
        contested += [((True, f), updaters) for operation, f, _ in own.updates if operation not in ADDITIVE]
        for key, others in contested:
            for other in others.get(key, ()):
                if other is not event:
                    return event, other, key[1]
    return None


def _by_key(pairs: Iterator[tuple[Event, Key]]) -> dict[Key, list[Event]]:
    found: dict[Key, list[Event]] = {}
    for event, key in pairs:
        found.setdefault(key, []).append(event)
    return found


def _changed(event: Event, state: Situation, domain: Domain) -> set[Key]:
    """What the event alone would change, derived atoms included."""
    own = event.changes
    add = {atom for atom in own.add if atom not in state}
    delete = {atom for atom in own.delete if atom in state}.difference(own.add)
    changed = add | delete
    if domain.axioms and changed:
        before = set(state.atoms(domain.derived))
        state.change(add, delete)
        changed |= before.symmetric_difference(state.atoms(domain.derived))
        state.change(delete, add)
    return {(False, atom) for atom in changed} | {(True, function) for _, function, _ in own.updates}


def _read(event: Event, state: Situation) -> Iterator[Key]:
    yield from _mentioned(event.reads, event.binding, state)
    for effect in event.effects:
        if effect.condition != TRUE or effect.updates:
            for wider in state.candidates(effect.variables, TRUE, event.binding):
                yield from _mentioned(effect.condition, wider, state)
                if state.truth(effect.condition, wider):
                    yield from ((True, f.bind(wider)) for u in effect.updates for f in functions_of(u.amount))


def _mentioned(condition: Condition, binding: Binding, state: Situation) -> Iterator[Key]:
    match condition:
        case Atom() | Not():
            atom = condition if isinstance(condition, Atom) else condition.atom
            yield False, atom.bind(binding)
            yield from ((True, function) for function in state.numbers_behind(atom.predicate))
        case Compare():
            yield from ((True, function.bind(binding)) for function in compared_in(condition))
        case And(parts) | Or(parts):
            for part in parts:
                yield from _mentioned(part, binding, state)
        case Exists(variables, body) | Forall(variables, body):
            for wider in state.candidates(variables, TRUE, binding):
                yield from _mentioned(body, wider, state)
