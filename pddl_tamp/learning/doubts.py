"""What the steps taken so far leave open about each action, and which situation would settle most."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from pddl_tamp.logic.atoms import EQUALS, Atom, Atoms, Step

BAD_LUCK = 0.05  # a failure is believed once a run of bad samples is less likely than this
MAX_PATIENCE = 12  # samples in one situation

_OTHER = "?other"
_REPEATS = 2  # an effect that was seen less often may be dismissed as noise


class Doubt(IntEnum):
    """Why a situation is worth a try, the best reason first."""

    UNCONFIRMED = 0  # it worked here, but the effect is rare, or the sampler untried
    PRECONDITION = 1  # it lacks something that always held, or the action has never worked
    NEW = 2  # the arguments have never been like this, and no failure speaks against it
    REMOTE = 3  # only a negated precondition, or the other objects, could make it surprising


class Context(NamedTuple):
    """An action's situation, as bits for lifted atoms. Objects that it does not name are all one."""

    action: str
    atoms: int
    own: int  # those that are not only about other objects


@dataclass
class _Action:
    always: dict[tuple[int, int], int] = field(default_factory=dict)  # by effect: what always held before it
    seen: Counter[tuple[int, int]] = field(default_factory=Counter)  # by effect
    worked: dict[Context, tuple[int, int]] = field(default_factory=dict)  # with the effect
    tries: Counter[Context] = field(default_factory=Counter)
    successes: int = 0  # among the tries
    sampled: bool = False


class Doubts:
    def __init__(self, constants: Collection[str]) -> None:
        self._constants = constants
        self._bits: dict[Atom, int] = {}
        self._actions: defaultdict[str, _Action] = defaultdict(_Action)

    def context(self, atoms: Atoms, step: Step) -> Context:
        terms = {name: name for name in self._constants} | {obj: f"?{i}" for i, obj in enumerate(step.args)}
        lifted = {Atom(atom.predicate, tuple([terms.get(a, _OTHER) for a in atom.args])) for atom in atoms}
        lifted |= {Atom(EQUALS, (f"?{i}", terms[obj])) for i, obj in enumerate(step.args)}
        lifted |= {Atom(EQUALS, (terms[obj], obj)) for obj in step.args if obj in self._constants}
        every = own = 0
        for atom in lifted:
            every |= (bit := self._bits.setdefault(atom, 1 << len(self._bits)))
            own |= 0 if set(atom.args) == {_OTHER} else bit
        return Context(step.name, every, own)

    def shown(self, before: Atoms, step: Step, after: Atoms) -> None:
        """Note a step that somebody was seen to take."""
        if before != after:
            context = self.context(before, step)
            action = self._actions[step.name]
            effect = self.context(after - before, step).atoms, self.context(before - after, step).atoms
            action.always[effect] = action.always.get(effect, context.atoms) & context.atoms
            action.seen[effect] += 1
            action.worked.setdefault(context, effect)

    def tried(self, before: Atoms, step: Step, after: Atoms, *, sampled: bool) -> None:
        """Note one try of our own. It failed if it changed no atom."""
        self.shown(before, step, after)
        action = self._actions[step.name]
        action.tries[self.context(before, step)] += 1
        action.successes += before != after
        action.sampled |= sampled

    def patience(self, name: str) -> int:
        """How many tries must fail to rule out bad luck, given how often the action works where it can."""
        action = self._actions[name]
        if not action.sampled:
            return 1
        rate = (action.successes + 1) / (sum(action.tries[context] for context in action.worked) + 2)
        return max(2, math.ceil(math.log(BAD_LUCK) / math.log(1 - rate)))

    def impossible(self, name: str) -> list[Context]:
        """The situations in which the action has never worked, and not for want of luck."""
        action = self._actions[name]
        patience = self.patience(name)
        return [c for c, tries in action.tries.items() if tries >= patience and c not in action.worked]

    def judge(self, name: str) -> Callable[[Context], tuple[Doubt, int] | None]:
        """What gives each situation its rank as an experiment: the lowest is the best, and None is no use."""
        action = self._actions[name]
        patience = min(self.patience(name), MAX_PATIENCE)
        failed = [c for c, tries in action.tries.items() if tries >= patience and c not in action.worked]
        spent = set(failed)
        familiar = {context.own for context in (*failed, *action.worked)}
        # For each effect, the sets of atoms that have been missing when the action failed.
        needs = [(always, {always & ~c.atoms for c in failed} - {0}) for always in action.always.values()]
        hopeless = {context.own for context in failed}

        def rank(context: Context) -> tuple[Doubt, int] | None:
            if context in action.worked:
                rare = action.seen[action.worked[context]] < _REPEATS or (action.sampled and not action.successes)
                return (Doubt.UNCONFIRMED, 0) if rare and action.tries[context] < MAX_PATIENCE else None
            if context in spent:
                return None
            gaps = [(always & ~context.atoms, fatal) for always, fatal in needs]
            covered = any(not gap for gap, _ in gaps)
            untested = [gap.bit_count() for gap, fatal in gaps if all(needed & ~gap for needed in fatal)]
            if untested and not covered:
                return Doubt.PRECONDITION, min(untested)
            if context.own in familiar:
                return Doubt.REMOTE, 1
            if not covered and any(not context.own & ~own for own in hopeless):
                return Doubt.REMOTE, 0
            return (Doubt.NEW, -context.own.bit_count()) if needs else (Doubt.PRECONDITION, 1)

        return rank
