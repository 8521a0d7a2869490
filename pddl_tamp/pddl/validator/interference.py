"""Whether snap actions may happen at the same time: none may change what another reads or changes.

This is the mutex rule of PDDL 2.1 (Fox and Long, 2003), with one allowance: making an atom true that already is,
or false that already is, disturbs nobody who reads it.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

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
class SnapAction:
    """What happens in an instant: a plain step, the start or the end of a durative one, or a timed literal."""

    number: int | None  # of its step; None for a timed literal
    label: str
    reads: Condition  # besides what its effects read
    effects: Sequence[Effect]
    binding: Binding
    changes: Changes


class _Variable(NamedTuple):
    """A state variable. A function may share its name with a predicate."""

    atom: Atom
    numeric: bool = False


def interference(
    snaps: Sequence[SnapAction], state: Situation, domain: Domain
) -> tuple[SnapAction, SnapAction, Atom] | None:
    """A snap action, another that disturbs it, and the atom or function at stake; or None.

    The start and the end of one step do not disturb each other.
    """
    adders = defaultdict(list)
    changers = defaultdict(list)
    for snap in snaps:
        for atom in snap.changes.add:
            adders[atom].append(snap)
        for variable in _changed(snap, state, domain):
            changers[variable].append(snap)
    for snap in snaps:
        own = snap.changes
        overwritten = [_Variable(u.function, numeric=True) for u in own.updates if u.operation not in ADDITIVE]
        contested = [(variable.atom, changers[variable]) for variable in _read(snap, state)]
        contested += [(atom, adders[atom]) for atom in own.delete if atom not in own.add]
        contested += [(variable.atom, changers[variable]) for variable in overwritten]
        for atom, others in contested:
            for other in others:
                if other is not snap and (snap.number is None or other.number != snap.number):
                    return snap, other, atom
    return None


def _changed(snap: SnapAction, state: Situation, domain: Domain) -> set[_Variable]:
    """What the snap action alone would change, derived atoms included. The state is left as it was."""
    own = snap.changes
    add = {atom for atom in own.add if atom not in state}
    delete = {atom for atom in own.delete if atom in state}.difference(own.add)
    changed = add | delete
    if domain.axioms and changed:
        before = set(state.atoms(domain.derived))
        state.change(add, delete)
        changed |= before.symmetric_difference(state.atoms(domain.derived))
        state.change(delete, add)
    return set(map(_Variable, changed)) | {_Variable(update.function, numeric=True) for update in own.updates}


def _read(snap: SnapAction, state: Situation) -> Iterator[_Variable]:
    """What the snap action's conditions mention, and the amounts of those updates that happen."""
    yield from _mentioned(snap.reads, snap.binding, state)
    for effect in snap.effects:
        if effect.condition != TRUE or effect.updates:
            for wider in state.candidates(effect.variables, TRUE, snap.binding):
                yield from _mentioned(effect.condition, wider, state)
                if state.truth(effect.condition, wider):
                    for update in effect.updates:
                        yield from _numeric(functions_of(update.amount), wider)


def _mentioned(condition: Condition, binding: Binding, state: Situation) -> Iterator[_Variable]:
    """Every state variable in the condition, with its quantifiers ranging over all objects."""
    match condition:
        case Atom() | Not():
            atom = condition if isinstance(condition, Atom) else condition.atom
            yield _Variable(atom.bind(binding))
            yield from _numeric(state.numbers_behind(atom.predicate), {})
        case Compare():
            yield from _numeric(compared_in(condition), binding)
        case And(parts) | Or(parts):
            for part in parts:
                yield from _mentioned(part, binding, state)
        case Exists(variables, body) | Forall(variables, body):
            for wider in state.candidates(variables, TRUE, binding):
                yield from _mentioned(body, wider, state)


def _numeric(functions: Iterable[Atom], binding: Binding) -> list[_Variable]:
    return [_Variable(function.bind(binding), numeric=True) for function in functions]
