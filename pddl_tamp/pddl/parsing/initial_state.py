"""Reads a problem's :init: true atoms, the values of functions, and timed literals."""

import logging
from collections.abc import Iterator
from difflib import get_close_matches
from typing import NamedTuple

from pddl_tamp.logic.atoms import EQUALS, TOTAL_COST, Atom
from pddl_tamp.logic.formulas import Effect, Not, Number, Update
from pddl_tamp.logic.task import TimedEffect
from pddl_tamp.pddl.parsing.actions import changed_atom
from pddl_tamp.pddl.parsing.conditions import ConditionReader, number
from pddl_tamp.pddl.parsing.unsupported import UNSUPPORTED_WORDS
from pddl_tamp.pddl.syntax import Node, is_name

log = logging.getLogger(__name__)


class InitialState(NamedTuple):
    atoms: frozenset[Atom]
    values: dict[Atom, Number]
    timed: tuple[TimedEffect, ...]


def read_initial_state(reader: ConditionReader, sections: list[Node]) -> InitialState:
    source = reader.source
    entries = [entry for section in sections for entry in _entries(reader, section)]
    atoms = []
    values: dict[Atom, Number] = {}
    timed: list[TimedEffect] = []
    costs = {op.cost.predicate for op in reader.domain.operators if isinstance(op.cost, Atom)}
    false: dict[Atom, Node] = {}
    for node in _declared_only(reader, entries):
        if _is_timed(node):
            timed += _timed_effects(reader, node)
        elif _assigns_object(reader, node):
            reader.function(node, 1, {})
        elif node.head == EQUALS:
            function, value = _assignment(reader, node)
            if value < 0 and function.predicate in costs:
                raise source.error(node, f"{function} is a cost, and costs cannot be negative", 2)
            if values.setdefault(function, value) != value:
                raise source.error(node, f"{function} is given two values, {values[function]} and {value}")
        elif isinstance(literal := changed_atom(reader, node, {}), Not):
            false[literal.atom] = node  # the closed world says so already
        else:
            atoms.append(literal)
    for atom in atoms:
        if atom in false:
            raise source.error(false[atom], f"{atom} is said to be both true and false")
    if values.get(Atom(TOTAL_COST)) == 0:
        del values[Atom(TOTAL_COST)]
    return InitialState(frozenset(atoms), values, tuple(timed))


def _entries(reader: ConditionReader, group: Node) -> Iterator[Node]:
    """The items of a section or of an `and`, with inner `and`s flattened."""
    for node in reader.operands(group, "an atom"):
        if node.head == "and" and reader.connective(node):
            yield from _entries(reader, node)
        else:
            yield node


def _declared_only(reader: ConditionReader, entries: list[Node]) -> list[Node]:
    """The entries, less those that set a predicate or function that the domain does not declare.

    Nothing can read those, and some competition problems have them, so a warning is enough. One that looks like
    a misspelling stays, to be refused: without it, a solvable problem could be proved to have no plan.
    """
    known = {*reader.domain.predicates, *reader.functions, *UNSUPPORTED_WORDS, "and", "or", "not", "imply"}
    if all(_term(entry).head in known for entry in entries):
        return entries
    subjects = [_subject(entry) for entry in entries]
    given = set(subjects)
    kept = []
    ignored: dict[str, Node] = {}
    for entry, subject in zip(entries, subjects):
        if subject is None or subject.predicate in known or _is_misspelt(reader, subject, given):
            kept.append(entry)
        else:
            ignored.setdefault(subject.predicate, entry)
    for name, entry in ignored.items():
        at = reader.source.position(reader.source.offset(entry))
        log.warning("%s: the domain does not declare '%s', so what :init says of it is ignored", at, name)
    return kept


def _term(entry: Node) -> Node:
    """What an entry gives a number or says is false. Any other entry is its own term."""
    if entry.head == EQUALS and len(entry) == 3 and number(entry[2]) is not None:
        return entry[1] if isinstance(entry[1], Node) else Node([entry[1]])
    return entry[1] if entry.head == "not" and len(entry) == 2 and isinstance(entry[1], Node) else entry


def _subject(entry: Node) -> Atom | None:
    """The atom or function term that an entry sets at the start, unchecked. None for any other entry."""
    term = _term(entry)
    is_term = is_name(term.head) and all(isinstance(word, str) for word in term)
    return Atom(term.head, tuple(term[1:])) if is_term else None


def _is_misspelt(reader: ConditionReader, subject: Atom, given: set[Atom | None]) -> bool:
    """Whether a declared name is like the subject's, takes its arguments, and is not set for them as well."""
    schemas = (*reader.domain.predicates.items(), *reader.domain.functions.items())
    lacking = [
        name
        for name, parameters in schemas
        if len(parameters) == len(subject.args) and Atom(name, subject.args) not in given
    ]
    is_anagram = any(sorted(name) == sorted(subject.predicate) for name in lacking)  # difflib misses 'no' for 'on'
    return is_anagram or bool(get_close_matches(subject.predicate[:100], lacking))


def _is_timed(node: Node) -> bool:
    return node.head == "at" and len(node) == 3 and isinstance(node[2], Node)


def _assigns_object(reader: ConditionReader, node: Node) -> bool:
    return node.head == EQUALS and len(node) == 3 and reader.is_object_value(node[2], {})


def _assignment(reader: ConditionReader, node: Node) -> tuple[Atom, Number]:
    function = reader.function(node, 1, {})
    value = number(node[2]) if len(node) == 3 else None
    if value is None:
        raise reader.source.error(node, f"expected a finite number for {function}", 2)
    return function, value


def _timed_effects(reader: ConditionReader, node: Node) -> Iterator[TimedEffect]:
    time = number(node[1])
    if time is None or time < 0:
        raise reader.source.error(node, "expected a time from 0 up", 1)
    for change in _entries(reader, node[2]) if reader.connective(node[2]) == "and" else [node[2]]:
        if _assigns_object(reader, change):
            effect = Effect()
        elif change.head == EQUALS:
            effect = Effect(updates=(Update("assign", *_assignment(reader, change)),))
        elif isinstance(literal := changed_atom(reader, change, {}), Not):
            effect = Effect(delete=(literal.atom,))
        else:
            effect = Effect(add=(literal,))
        yield TimedEffect(time, effect)
