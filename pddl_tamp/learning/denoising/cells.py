"""Traces as flat arrays, with a cell for each ground atom in each state.

A column is one atom of one episode. Episodes are sorted longest first, so the columns that have a state at some
time are always the first ones, and one slice holds that time for every episode. Each cell after time 0 is also a
*change*: it stands for what the step before it did to the atom.
"""

import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product, repeat
from math import prod

import numpy as np

from pddl_tamp.learning.applicability import objects_of
from pddl_tamp.learning.dataset import OTHER, Role
from pddl_tamp.logic.atoms import Atom, Step
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.lifting import Lifter
from pddl_tamp.logic.trace import Trace

SEEN_TRUE = 1
UNSEEN = 0
SEEN_FALSE = -1

MAX_COLUMNS = 4000  # of one predicate in one episode; past that, atoms that never show up are sampled
MAX_CELLS = 60_000_000  # bounds the memory, since there are several arrays of this length

_MIX = np.uint64(0x9E3779B97F4A7C15)  # hashes a change's action, predicate and slots into one number


@dataclass(frozen=True)
class _Columns:
    """The atoms of one episode. Each array has a row for each atom."""

    atoms: list[Atom]
    index: Mapping[Atom, int]
    predicate: np.ndarray
    args: np.ndarray  # objects by number, padded with 0
    weight: np.ndarray  # how many atoms each stands for
    objects: Mapping[str, int]


class Cells:
    """The cells of some traces.

    A *kind* is the set of roles that a change has. There are several if one object fills two parameters.

    - By cell: `seen` (SEEN_TRUE, UNSEEN or SEEN_FALSE), `predicate`, and `weight`: how many atoms it stands for.
    - By change: `step`, numbered through all episodes; `before`, the same atom's previous cell; and `kind`.
    - `changes` is the slice of the cells that are changes, and `start[time]` the first cell of a time.
    - `kinds[kind]` lists the kind's roles, as indices into `roles`.
    """

    def __init__(self, traces: Sequence[Trace], signature: Domain) -> None:
        self.signature = signature
        self.traces = traces
        self.predicates = {name: number for number, name in enumerate(signature.predicates)}
        self._shared: dict[object, _Columns] = {}
        self.columns = list(map(self._columns, traces))
        order = sorted(range(len(traces)), key=lambda e: -len(traces[e].states))
        sizes = np.array([len(self.columns[e].atoms) for e in order])
        lengths = np.array([len(traces[e].states) for e in order])
        if sizes @ lengths > MAX_CELLS:
            raise InputError(f"too much to denoise at once: past the limit of {MAX_CELLS:,} atoms in states")
        self.first_column = dict(zip(order, (np.cumsum(sizes) - sizes).tolist()))
        widths = np.cumsum(sizes)[np.searchsorted(-lengths, -np.arange(lengths[0])) - 1]  # columns at each time
        self.start = np.concatenate([[0], np.cumsum(widths)])
        self.first_step = np.cumsum([0, *(len(trace.steps) for trace in traces)])

        count = self.start[-1]
        self.seen = np.empty(count, np.int8)
        self.predicate = np.empty(count, np.int32)
        self.weight = np.empty(count, np.float32)
        step = np.zeros(count, np.int32)
        before = np.zeros(count, np.int32)
        key = np.zeros(count, np.uint64)
        self._slots: dict[object, int] = {}
        for e, (trace, columns) in enumerate(zip(traces, self.columns)):
            where = self.of_episode(e)
            self.seen[where] = _observed(trace, columns)
            self.predicate[where] = columns.predicate
            self.weight[where] = columns.weight
            before[where[1:]] = where[:-1]
            step[where[1:]] = self.first_step[e] + np.arange(len(trace.steps))[:, None]
            key[where[1:]] = [self._keys(one, columns) for one in trace.steps]
        self.changes = slice(int(self.start[1]), None)
        self.step = step[self.changes]
        self.before = before[self.changes]
        _, examples, self.kind = np.unique(key[self.changes], return_index=True, return_inverse=True)
        kinds = [list(self._roles(int(example))) for example in examples]
        self.roles = sorted({role for roles in kinds for role in roles})
        numbers = {role: number for number, role in enumerate(self.roles)}
        self.kinds = [[numbers[role] for role in roles] for roles in kinds]

    def of_episode(self, number: int) -> np.ndarray:
        """Its cells, by time and column."""
        columns = self.first_column[number] + np.arange(len(self.columns[number].atoms))
        return self.start[: len(self.traces[number].states), None] + columns

    def times(self) -> Iterator[tuple[slice, slice, slice]]:
        """For each time after 0: the cells before the step, those after it, and their places among the changes."""
        starts = self.start.tolist()
        first = starts[1]
        for earlier, now, later in zip(starts, starts[1:], starts[2:]):
            yield slice(earlier, earlier + later - now), slice(now, later), slice(now - first, later - first)

    def _columns(self, trace: Trace) -> _Columns:
        """Episodes with the same objects share their columns, unless those depend on what was seen."""
        key = frozenset(trace.objects.items())
        if key in self._shared:
            return self._shared[key]
        shareable = bool(key)
        weights: dict[Atom, float] = {}
        for name, parameters in self.signature.predicates.items():
            choices = [objects_of(p.type, trace.objects, self.signature) for p in parameters]
            if prod(map(len, choices)) <= MAX_COLUMNS:
                weights.update(dict.fromkeys((Atom(name, args) for args in product(*choices)), 1.0))
            else:
                weights.update(self._sampled(trace, name, choices))
                shareable = False
        for atom in sorted(frozenset().union(*trace.states).difference(weights)):  # of objects with looser types
            weights[atom] = 1.0
            shareable = False
        objects = {name: number for number, name in enumerate(trace.objects, 1)}
        arity = max(map(len, self.signature.predicates.values()), default=0)
        args = [[objects[obj] for obj in atom.args] + [0] * (arity - len(atom.args)) for atom in weights]
        columns = _Columns(
            list(weights),
            {atom: number for number, atom in enumerate(weights)},
            np.array([self.predicates[atom.predicate] for atom in weights], np.int32),
            np.array(args, np.intp).reshape(len(weights), arity),
            np.array(list(weights.values())),
            objects,
        )
        if shareable:
            self._shared[key] = columns
        return columns

    def _sampled(self, trace: Trace, name: str, choices: list[list[str]]) -> dict[Atom, float]:
        """The atoms that show up or that a step names, and a sample that stands for the rest."""
        kept = {atom for state in trace.states for atom in state if atom.predicate == name}
        for step in set(trace.steps):
            named = {*step.args, *self.signature.constants}
            kept.update(
                Atom(name, args) for args in product(*(named.intersection(objects) for objects in choices))
            )
        rng = random.Random(0)
        sample = {Atom(name, tuple(map(rng.choice, choices))) for _ in range(MAX_COLUMNS // 2)} - kept
        share = (prod(map(len, choices)) - len(kept)) / max(len(sample), 1)
        return dict.fromkeys(sorted(kept), 1.0) | dict.fromkeys(sorted(sample), share)

    def _lifter(self, step: Step) -> Lifter:
        return Lifter(dict(zip(self.signature.by_name[step.name].variables, step.args)), self.signature.constants)

    def _keys(self, step: Step, columns: _Columns) -> np.ndarray:
        """For each column, a hash of its kind at this step. That is far faster than lifting every atom."""

        def number(thing: object) -> int:
            return self._slots.setdefault(thing, len(self._slots) + 1)

        slots = np.zeros(len(columns.objects) + 1, np.uint64)
        for obj, terms in self._lifter(step).terms.items():
            slots[columns.objects.get(obj, 0)] = number(tuple(terms)) if obj in columns.objects else 0
        keys = columns.predicate.astype(np.uint64) + np.uint64(number(step.name) << 32)
        for objects in columns.args.T:
            keys = (keys ^ (keys >> np.uint64(29))) * _MIX + slots[objects]
        return keys

    def _roles(self, change: int) -> Iterator[Role]:
        """The roles of one change, found from its episode, step and atom."""
        episode = int(np.searchsorted(self.first_step, self.step[change], "right")) - 1
        position = int(self.step[change] - self.first_step[episode])
        step = self.traces[episode].steps[position]
        atom = self.columns[episode].atoms[self.before[change] - self.start[position] - self.first_column[episode]]
        terms = self._lifter(step).terms
        for args in product(*(terms.get(obj, [OTHER]) for obj in atom.args)):
            yield Role(step.name, Atom(atom.predicate, args))


def _observed(trace: Trace, columns: _Columns) -> np.ndarray:
    """What was seen of each atom, by time and column. Unless the trace is partial, unlisted atoms are false."""
    seen = np.full((len(trace.states), len(columns.atoms)), SEEN_FALSE, np.int8)
    index = columns.index
    for row, true, false in zip(seen, trace.states, trace.false or repeat(None)):
        if false is not None:
            row[:] = UNSEEN
            row[[index[atom] for atom in false if atom in index]] = SEEN_FALSE
        row[list(map(index.__getitem__, true))] = SEEN_TRUE
    return seen
