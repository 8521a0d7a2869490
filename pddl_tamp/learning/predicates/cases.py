"""The tries of each action as *cases*, in which operators for any set of predicates can be read off quickly.

An operator may involve objects that its action does not name, such as the block that is held. So the tries are
grouped by their action and the types of the *extra* objects that took part. A case is a try with one choice of
such objects. The action's arguments and then the extra objects are its *slots*. A set of cases is a bit mask.

An action may *sweep* a type: do the same to any number of its objects, as a magnet lifts all that is near. Each of
those objects then gives a case of its own, which stands for one instance of a universal effect.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice, permutations
from typing import NamedTuple

import numpy as np

from pddl_tamp.learning.denoising.features import SIGMAS
from pddl_tamp.learning.predicates.classifiers import names
from pddl_tamp.learning.predicates.definitions import VARIABLES
from pddl_tamp.learning.predicates.table import Candidate, FeatureTable

MAX_EXTRA_OBJECTS = 3  # objects in a step, besides its arguments
_MAX_BINDINGS = 30  # of the extra objects, for each try
_FEWEST_SWEEPS = 3  # steps that did the same to several objects, for their action to be taken to sweep

Involvement = dict[int, list[str]]  # for the place of each object that took part in a try, labels that say how
Extras = list[list[tuple[int, ...]]]  # for each try, the choices of extra objects with which it worked


class LiftedAtom(NamedTuple):
    """An atom over the slots, and the cases in which it was true, false, added and deleted."""

    slots: tuple[int, ...]
    true: int
    false: int
    added: int
    deleted: int


def bits(flags: np.ndarray) -> int:
    """The flags as a bit mask, the first in the lowest bit."""
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


class CaseSet:
    """The cases of one action with extra objects of certain types.

    A case `worked` if its try did, and its extra objects are the ones that took part.
    """

    def __init__(self, table: FeatureTable, action: str, extra_types: tuple[str, ...], extras: Extras) -> None:
        self.table = table
        self.action = action
        self.extra_types = extra_types
        self.sampled = any(t.sampled for t in table.tries if t.action == action)
        cases = []
        for t, took_part in zip(table.tries, extras):
            if t.action != action:
                continue
            types = table.types[t.before]
            others = [place for place, type_ in enumerate(types) if place not in t.args and type_ in extra_types]
            choices = permutations(others, len(extra_types))
            fitting = (choice for choice in choices if tuple(types[p] for p in choice) == extra_types)
            succeeded = [choice for choice in took_part if tuple(types[p] for p in choice) == extra_types]
            cases += [(True, t.demonstrated, t.before, t.after, *t.args, *choice) for choice in succeeded]
            for choice in islice(fitting, _MAX_BINDINGS):
                if choice not in succeeded:
                    cases.append((False, t.demonstrated, t.before, t.before, *t.args, *choice))
        # The rows before and after each case, and for each slot the place of each case's object.
        worked, demonstrated, self.before, self.after, *self.slots = np.array(cases, np.intp).T
        self.cases = (1 << len(cases)) - 1
        self.worked = bits(worked > 0)
        self.probed = bits(demonstrated == 0)
        self._lifted: dict[Candidate, list[LiftedAtom]] = {}

    def lifted(self, predicate: Candidate) -> list[LiftedAtom]:
        """The predicate's atoms over the slots."""
        if (found := self._lifted.get(predicate)) is None:
            found = self._lifted[predicate] = []
            for slots in permutations(range(len(self.slots)), len(predicate.types)):
                places = [self.slots[slot] for slot in slots]
                fitting = self.cases
                for type_, place in zip(predicate.types, places):
                    fitting &= bits(self.table.members(type_)[self.before, place])
                if fitting:
                    old, new = (bits(predicate.truth[(rows, *places)]) for rows in (self.before, self.after))
                    found.append(LiftedAtom(slots, old, fitting & ~old, new & ~old, old & ~new))
        return found

    def outcomes(self, predicates: Sequence[Candidate]) -> list[int]:
        """The cases that worked, split into sets that have the same effects on these predicates."""
        sets = [self.worked]
        for predicate in predicates:
            for atom in self.lifted(predicate):
                for change in (atom.added, atom.deleted):
                    if change and change != self.worked:
                        sets = [part for cases in sets for part in (cases & change, cases & ~change) if part]
        return sets

    def outcome_indices(self, predicates: Sequence[Candidate]) -> list[np.ndarray]:
        """The indices of the cases that worked: first all of them, and then those of each outcome."""
        size = len(self.before) // 8 + 1
        packed = (
            cases.to_bytes(size, "little") for cases in dict.fromkeys([self.worked, *self.outcomes(predicates)])
        )
        return [np.flatnonzero(np.unpackbits(np.frombuffer(one, np.uint8), bitorder="little")) for one in packed]


class Grouping:
    """All the tries, as a case set for each action and each tuple of extra types that it was seen to work with.

    An object takes part in a step if it is `touched`, or is in an atom of one of the `witnesses` that changes.
    """

    def __init__(
        self, table: FeatureTable, witnesses: Sequence[Candidate], touched: Sequence[Involvement]
    ) -> None:
        self.table = table
        involved = [{place: list(how) for place, how in one.items()} for one in touched]
        for number, witness in enumerate(witnesses):
            old = witness.truth[table.before]
            for step, *places in np.argwhere(old != witness.truth[table.after]).tolist():
                for position, place in enumerate(places):
                    how = f"{number} {position} {old[(step, *places)]}"
                    involved[table.successes[step]].setdefault(place, []).append(how)
        for t, ways in zip(table.tries, involved):
            for place in t.args:
                ways.pop(place, None)
        named, extras = _extras(table, involved)
        inside = np.zeros((len(table.tries), table.width), bool)
        groups = set()
        for number, (t, choices) in enumerate(zip(table.tries, extras)):
            inside[number, [*t.args, *named[number]]] = True
            groups |= {(t.action, tuple(table.types[t.before][place] for place in own)) for own in choices}
        self._outside = ~inside[table.successes]
        self.case_sets = [CaseSet(table, *group, extras) for group in sorted(groups)]

    def bystanders(self, predicate: Candidate) -> np.ndarray:
        """For each step that worked: how many objects are in an atom that changed, and idle or swept."""
        changed = predicate.truth[self.table.before] != predicate.truth[self.table.after]
        if changed.ndim == 1:
            return np.zeros(len(changed), int)
        affected = changed if changed.ndim == 2 else changed.any(1) | changed.any(2)
        return (affected & self._outside).sum(1)


def _extras(table: FeatureTable, involved: Sequence[Involvement]) -> tuple[list[list[int]], Extras]:
    """For each try, its extra objects that were not swept; and its choices: those, alone or with a swept one."""
    sweeps = Counter[tuple[str, str]]()
    for t, ways in zip(table.tries, involved):
        alike = Counter((table.types[t.before][place], *sorted(how)) for place, how in ways.items())
        sweeps.update({(t.action, kind[0]) for kind, count in alike.items() if count > 1})
    singles = []
    extras: Extras = []
    idle = set()  # the actions that have worked without sweeping anything
    for t, ways in zip(table.tries, involved):
        types = table.types[t.before]
        swept = [place for place in sorted(ways) if sweeps[t.action, types[place]] >= _FEWEST_SWEEPS]
        # Sorted by type and by how they took part, like objects get the same slot in every try.
        single = sorted(ways.keys() - swept, key=lambda place: (types[place], sorted(ways[place])))
        if len(single) > MAX_EXTRA_OBJECTS:
            single = []
        singles.append(single)
        extras.append([] if t.after is None else [tuple(single), *((*single, place) for place in swept)])
        if t.after is not None and not swept:
            idle.add(t.action)
    # Whether an action that only ever sweeps will work is already said by its cases for the swept objects.
    return singles, [choices if t.action in idle else choices[1:] for t, choices in zip(table.tries, extras)]


class Occasions:
    """The states just before and just after each outcome, with the objects in its slots.

    What a term is on these occasions shows whether an action depends on it, and where its bounds belong.
    """

    def __init__(self, grouping: Grouping, given: Sequence[Candidate]) -> None:
        self._table = grouping.table
        self._outcomes = [(own, cases) for own in grouping.case_sets for cases in own.outcome_indices(given)]

    def fitting(self, types: Sequence[str]) -> Iterator[tuple[np.ndarray, dict[str, np.ndarray]]]:
        """Rows, and the places of the parameters in each, for every choice of slots that have these types."""
        for case_set, cases in self._outcomes:
            for slots in permutations(case_set.slots, len(types)):
                fit = cases[self._table.fitting(types)[(case_set.before[cases], *(slot[cases] for slot in slots))]]
                if len(fit):
                    for rows in (case_set.before, case_set.after):
                        yield rows[fit], {variable: slot[fit] for variable, slot in zip(VARIABLES, slots)}


def touched_objects(table: FeatureTable) -> list[Involvement]:
    """For each try, the objects that changed by more than noise, or that a feature began or ceased to name."""
    touched: list[Involvement] = [defaultdict(list) for _ in table.tries]
    for key, values in (*table.numbers.items(), *table.texts.items()):
        old = values[table.before]
        new = values[table.after]
        if values.dtype == object:
            changed = old != new
        else:  # NaN stands for a missing number
            changed = (abs(new - old) > SIGMAS * 2**0.5 * table.noise[key]) | (np.isnan(old) != np.isnan(new))
        for step, *place in np.argwhere(changed).tolist():
            ways = touched[table.successes[step]]
            at = (step, *place)
            if place and "changed" not in ways[place[0]]:
                ways[place[0]].append("changed")
            if values.dtype == object:
                for other, name in enumerate(table.objects[table.before[step]]):
                    named = names(old[at], name)
                    if named != names(new[at], name):
                        ways[other].append(f"{key.name} {named}")
    return touched
