"""Ground atoms as rows of numbers, remembered between problems over the same objects."""

import struct
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from pddl_tamp.logic.atoms import EQUALS, Atom
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.task import Problem, Task
from pddl_tamp.search.program import FUNCTION, START, TYPE, Compiled, compile_domain


class Encoding(dict[Atom, bytes]):
    """Each atom's row, packed so that sorting the bytes sorts the rows; empty if no operator uses it."""

    def __init__(self, compiled: Compiled, task: Task) -> None:
        self.compiled = compiled
        relations = compiled.relations
        self.numbers = {name: number for number, name in enumerate(task.objects, 1)}
        self._pack = struct.Struct(f">{compiled.width}i").pack
        types = [name for name in relations if name.startswith(TYPE)]
        always = [Atom(name, (obj,)) for name in types for obj in task.objects_of(name.removeprefix(TYPE))]
        always += [Atom(EQUALS, (obj, obj)) for obj in task.objects if EQUALS in relations]
        self._always = [self[atom] for atom in (START, *always)]

    def __missing__(self, atom: Atom) -> bytes:
        relation = self.compiled.relations.get(atom.predicate)
        padding = [0] * (self.compiled.width - 1 - len(atom.args))
        row = self[atom] = (
            b"" if relation is None else self._pack(relation, *map(self.numbers.__getitem__, atom.args), *padding)
        )
        return row

    def rows(self, atoms: Iterable[Atom]) -> np.ndarray:
        return self._array(map(self.__getitem__, atoms))

    def initial_rows(self, problem: Problem) -> np.ndarray:
        """All that the join starts from, static relations first."""
        priced = (Atom(FUNCTION + name, args) for name, args in problem.values)
        return self._array(sorted([*map(self.__getitem__, (*problem.init, *priced)), *self._always]))

    def _array(self, rows: Iterable[bytes]) -> np.ndarray:
        return np.frombuffer(b"".join(rows), ">i4").astype(np.int32).reshape(-1, self.compiled.width)


class _Same:
    """Lets a domain be a cache key by identity, which costs nothing to hash."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain

    def __hash__(self) -> int:
        return id(self.domain)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self.domain is other.domain


def encoding(task: Task) -> Encoding:
    return _encoding(_Same(task.domain), tuple(task.problem.objects.items()), task.problem.minimize_cost)


@lru_cache(maxsize=16)
def _encoding(same: _Same, objects: tuple[tuple[str, str], ...], use_costs: bool) -> Encoding:
    compiled = compile_domain(same.domain.operators, tuple(same.domain.constants), use_costs)
    return Encoding(compiled, Task(same.domain, Problem("objects", dict(objects), frozenset(), ())))
