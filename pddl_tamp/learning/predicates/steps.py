"""The tries, grouped by their action and the further objects that took part, with truth as sets of bits."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import islice, permutations
from typing import NamedTuple

import numpy as np

from pddl_tamp.learning.predicates.classifiers import names
from pddl_tamp.learning.predicates.table import Candidate, Table

MAX_FURTHER = 3  # objects in a step, besides its arguments
_MAX_BINDINGS = 30  # of the further objects, for each try

Parts = list[tuple[int, ...]]  # for each try, the places of the further objects


class Lifted(NamedTuple):
    """An atom over a shape's slots, and the cases in which it was true, false, added and deleted."""

    slots: tuple[int, ...]
    true: int
    false: int
    added: int
    deleted: int


def bits(flags: np.ndarray) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


class Shape:
    """An action with further objects of certain types. A case is a try of it, with a choice of those objects;
    it `worked` if the try did, and these were the objects that took part."""

    def __init__(self, table: Table, action: str, further: tuple[str, ...], parts: Parts) -> None:
        self.table = table
        self.action = action
        self.further = further
        cases = []
        for t, own in zip(table.tries, parts):
            if t.action == action:
                types = list(table.states[t.before].objects.values())
                others = [p for p, type_ in enumerate(types) if p not in t.args and type_ in further]
                choices = (c for c in permutations(others, len(further)) if tuple(types[p] for p in c) == further)
                mine = [own] if t.after is not None and tuple(types[p] for p in own) == further else []
                for choice in dict.fromkeys([*mine, *islice(choices, _MAX_BINDINGS)]):
                    worked = choice in mine
                    cases.append((worked, t.shown, t.before, t.after if worked else t.before, *t.args, *choice))
        columns = np.array(cases, np.intp).T
        self.before = columns[2]
        self.after = columns[3]
        self.slots = columns[4:]
        self.worked = bits(columns[0] > 0)
        self.cases = (1 << len(cases)) - 1
        self.probed = bits(columns[1] == 0)
        self._lifted: dict[Candidate, list[Lifted]] = {}

    def lifted(self, predicate: Candidate) -> list[Lifted]:
        if (found := self._lifted.get(predicate)) is None:
            found = self._lifted[predicate] = []
            for slots in permutations(range(len(self.slots)), len(predicate.types)):
                places = [self.slots[slot] for slot in slots]
                fitting = self.cases
                for type_, place in zip(predicate.types, places):
                    fitting &= bits(self.table.members(type_)[self.before, place])
                if fitting:
                    old, new = (bits(predicate.truth[(rows, *places)]) for rows in (self.before, self.after))
                    found.append(Lifted(slots, old, fitting & ~old, new & ~old, old & ~new))
        return found

    def outcomes(self, predicates: Sequence[Candidate]) -> list[int]:
        """The cases that worked, in sets with the same effects."""
        sets = [self.worked]
        for predicate in predicates:
            for atom in self.lifted(predicate):
                for change in (atom.added, atom.deleted):
                    if change and change != self.worked:
                        sets = [part for cases in sets for part in (cases & change, cases & ~change) if part]
        return sets

    def kinds(self, predicates: Sequence[Candidate]) -> list[np.ndarray]:
        """The numbers of the cases that worked: all of them, and those of each outcome."""
        size = len(self.before) // 8 + 1
        packed = (
            cases.to_bytes(size, "little") for cases in dict.fromkeys([self.worked, *self.outcomes(predicates)])
        )
        return [np.flatnonzero(np.unpackbits(np.frombuffer(one, np.uint8), bitorder="little")) for one in packed]


class Steps:
    """An object takes part in a step if its features change, a changed feature names it, or an atom of one of
    the `witnesses` changes that has it."""

    def __init__(
        self, table: Table, witnesses: Sequence[Candidate], touched: Sequence[dict[int, list[str]]]
    ) -> None:
        self.table = table
        roles = [{place: list(how) for place, how in one.items()} for one in touched]
        for number, witness in enumerate(witnesses):
            old = witness.truth[table.before]
            new = witness.truth[table.after]
            for step, *places in np.argwhere(old != new).tolist():
                for position, place in enumerate(places):
                    how = f"{number} {position} {old[(step, *places)]}"
                    roles[table.successes[step]].setdefault(place, []).append(how)
        parts: Parts = []
        self._inside = np.zeros((len(table.tries), table.width), bool)
        kinds = {}
        for number, (t, role) in enumerate(zip(table.tries, roles)):
            types = list(table.states[t.before].objects.values())
            own = sorted(role.keys() - set(t.args), key=lambda place: (types[place], sorted(role[place])))
            parts.append(tuple(own) if len(own) <= MAX_FURTHER else ())
            self._inside[number, [*t.args, *parts[-1]]] = True
            if t.after is not None:
                kinds[t.action, tuple(types[place] for place in parts[-1])] = True
        self._inside = self._inside[table.successes]
        self.shapes = [Shape(table, action, further, parts) for action, further in sorted(kinds)]

    def bystanders(self, predicate: Candidate) -> np.ndarray:
        """For each step that worked: how many objects took no part, yet are in an atom that changed."""
        changed = predicate.truth[self.table.before] != predicate.truth[self.table.after]
        if changed.ndim == 1:
            return np.zeros(len(changed), int)
        affected = changed if changed.ndim == 2 else changed.any(1) | changed.any(2)
        return np.asarray((affected & ~self._inside).sum(1))


def touched_objects(table: Table) -> list[dict[int, list[str]]]:
    """For each try, the objects whose features changed or that a changed feature names, and how."""
    touched = [defaultdict[int, list[str]](list) for _ in table.tries]
    numbers = table.successes
    before = table.before
    after = table.after
    for column, values in (*table.numbers.items(), *table.texts.items()):
        old = values[before]
        new = values[after]
        for step, *place in np.argwhere((old != new) & ((old == old) | (new == new))).tolist():
            roles = touched[numbers[step]]
            at = (step, *place)
            if place and "changed" not in roles[place[0]]:
                roles[place[0]].append("changed")
            for other, name in enumerate(table.objects[before[step]] if values.dtype == object else ()):
                if (was := names(old[at], name)) != names(new[at], name):
                    roles[other].append(f"{column.name} {was}")
    return list(map(dict, touched))
