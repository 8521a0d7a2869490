"""Ground atoms as rows of numbers, remembered between problems over the same objects."""

import struct
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from pddl_tamp.logic.atoms import EQUALS, Atom
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.task import Problem, Task
from pddl_tamp.search.program import FUNCTION, START, TYPE, CompiledDomain, compile_domain


class Encoding(dict[Atom, bytes]):
    """Each atom's row, as big-endian bytes, so that sorting the bytes sorts the rows.

    A row is made when it is first asked for, and is empty if no operator uses the predicate. Objects are numbered
    from 1.
    """

    def __init__(self, compiled: CompiledDomain, task: Task) -> None:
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
        row = b""
        if relation is not None:
            row = self._pack(relation, *map(self.numbers.__getitem__, atom.args), *padding)
        self[atom] = row
        return row

    def rows(self, atoms: Iterable[Atom]) -> np.ndarray:
        return self._array(map(self.__getitem__, atoms))

    def initial_rows(self, problem: Problem) -> np.ndarray:
        """The atoms that the join starts from, sorted, which puts the static relations first."""
        has_value = (Atom(FUNCTION + name, args) for name, args in problem.values)
        return self._array(sorted([*map(self.__getitem__, (*problem.init, *has_value)), *self._always]))

    def _array(self, rows: Iterable[bytes]) -> np.ndarray:
        return np.frombuffer(b"".join(rows), ">i4").astype(np.int32).reshape(-1, self.compiled.width)


class _ByIdentity:
    """Lets a domain be a cache key by identity, which costs nothing to hash."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain

    def __hash__(self) -> int:
        return id(self.domain)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and self.domain is other.domain


def encoding(task: Task) -> Encoding:
    return _encoding(_ByIdentity(task.domain), tuple(task.problem.objects.items()), task.problem.minimize_cost)


@lru_cache(maxsize=16)
def _encoding(key: _ByIdentity, objects: tuple[tuple[str, str], ...], use_costs: bool) -> Encoding:
    compiled = compile_domain(key.domain.operators, tuple(key.domain.constants), use_costs)
    return Encoding(compiled, Task(key.domain, Problem("objects", dict(objects), frozenset(), ())))
