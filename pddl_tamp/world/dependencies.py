"""Which things an atom's classifier looks at, so that it need not be called again until one of them changes."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from pddl_tamp.logic.atoms import Atom
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

_EVERYTHING = ""  # in place of a thing's name, for a classifier that reads the state as a whole


class _Watched(State):
    """A state that notes what is read of it."""

    __slots__ = ("_state", "read")

    def __init__(self, state: State) -> None:
        self._state = state
        self.objects = state.objects
        self.read = set[str]()

    def __getitem__(self, name: str) -> Mapping[str, Any]:
        self.read.add(name)
        return self._state[name]

    @property
    def _features(self) -> Any:  # type: ignore[override]
        self.read.add(_EVERYTHING)
        return self._state._features

    def __repr__(self) -> str:
        return repr(self._state)


class DependencyTracker:
    """Evaluates atoms, and keeps for each thing the atoms whose classifiers have read it."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._readers = defaultdict[str, set[Atom]](set)

    def holds(self, atom: Atom, state: State) -> bool:
        watched = _Watched(state)
        truth = self._simulator.holds(atom, watched)
        for name in watched.read:
            self._readers[name].add(atom)
        return truth

    def affected(self, atoms: frozenset[Atom], before: State, after: State) -> set[Atom]:
        """Those of some atoms that may have changed. All must have been through `holds` on the way to `before`."""
        if after.objects is not before.objects:
            return set(atoms)
        return set().union(*(atoms & self._readers[name] for name in (_EVERYTHING, *after.replaced(before))))
