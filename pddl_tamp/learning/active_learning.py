"""Active learning of preconditions: which situation an agent should try next, given the steps seen so far.

For each action and each of its effects we keep the lifted atoms that held before every success, which are the most
specific precondition that fits. Trying the action where few of those are missing is informative: a success shows
that they are not needed, and a failure that at least one is. A failure may also be a bad sample of the action's
continuous values, so it is believed only after several tries.

Sets of lifted atoms are bit masks throughout.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from pddl_tamp.logic.atoms import EQUALS, Atom, Atoms, Step

BAD_LUCK = 0.05  # a failure is believed once a run of bad samples is less likely than this
MAX_PATIENCE = 12  # samples in one situation

_OTHER = "?other"  # stands for every object that a step does not name
_REPEATS = 2  # an effect that was seen less often may be dismissed as noise


LiftedEffect = tuple[int, int]  # the atoms added, and those deleted


class Priority(IntEnum):
    """Why a situation is worth a try, the best reason first."""

    UNCONFIRMED = 0  # it worked here, but the effect is rare, or the sampler untried
    PRECONDITION = 1  # it lacks something that always held, or the action has never worked
    NEW = 2  # the arguments have never been like this, and no failure speaks against it
    REMOTE = 3  # only a negated precondition, or the other objects, could make it surprising


Rank = tuple[Priority, int]  # the lowest is the best experiment; the number breaks ties


class Context(NamedTuple):
    """An action with the lifted atoms that hold where it is tried."""

    action: str
    atoms: int
    own: int  # the atoms that are not solely about objects that the step does not name


@dataclass
class _History:
    """What has been seen of one action."""

    always: dict[LiftedEffect, int] = field(default_factory=dict)  # the atoms that always held before it
    seen: Counter[LiftedEffect] = field(default_factory=Counter)
    worked: dict[Context, LiftedEffect] = field(default_factory=dict)
    tries: Counter[Context] = field(default_factory=Counter)
    successes: int = 0  # among the tries
    sampled: bool = False  # whether it has continuous values, and so can fail by bad luck

    def failed(self, times: int) -> list[Context]:
        """The contexts in which it never worked, though it was tried at least so many times."""
        return [context for context, tries in self.tries.items() if tries >= times and context not in self.worked]


class ExperimentRanker:
    """Keeps the history of every action, and ranks contexts by what a try in them would teach."""

    def __init__(self, constants: Collection[str]) -> None:
        self._constants = constants
        self._bits: dict[Atom, int] = {}
        self._histories: defaultdict[str, _History] = defaultdict(_History)

    def context(self, atoms: Atoms, step: Step) -> Context:
        terms = {name: name for name in self._constants} | {obj: f"?{i}" for i, obj in enumerate(step.args)}
        lifted = {Atom(atom.predicate, tuple([terms.get(a, _OTHER) for a in atom.args])) for atom in atoms}
        lifted |= {Atom(EQUALS, (f"?{i}", terms[obj])) for i, obj in enumerate(step.args)}
        lifted |= {Atom(EQUALS, (terms[obj], obj)) for obj in step.args if obj in self._constants}
        every = own = 0
        for atom in lifted:
            bit = self._bits.setdefault(atom, 1 << len(self._bits))
            every |= bit
            if set(atom.args) != {_OTHER}:
                own |= bit
        return Context(step.name, every, own)

    def observed(self, before: Atoms, step: Step, after: Atoms) -> None:
        """Note a step that was taken, by anyone."""
        if before != after:
            context = self.context(before, step)
            action = self._histories[step.name]
            effect = self.context(after - before, step).atoms, self.context(before - after, step).atoms
            action.always[effect] = action.always.get(effect, context.atoms) & context.atoms
            action.seen[effect] += 1
            action.worked.setdefault(context, effect)

    def tried(self, before: Atoms, step: Step, after: Atoms, *, sampled: bool) -> None:
        """Note one try of our own. It failed if it changed no atom."""
        self.observed(before, step, after)
        action = self._histories[step.name]
        action.tries[self.context(before, step)] += 1
        if before != after:
            action.successes += 1
        action.sampled |= sampled

    def patience(self, name: str) -> int:
        """How many tries must fail to rule out bad luck, given how often the action works where it can."""
        action = self._histories[name]
        if not action.sampled:
            return 1
        # Laplace's rule of succession, over the tries in contexts where the action is known to be possible.
        rate = (action.successes + 1) / (sum(action.tries[context] for context in action.worked) + 2)
        return max(2, math.ceil(math.log(BAD_LUCK) / math.log(1 - rate)))

    def impossible(self, name: str) -> list[Context]:
        """The contexts in which the action has failed too often for that to be bad luck, and never worked."""
        return self._histories[name].failed(self.patience(name))

    def ranking(self, name: str) -> Callable[[Context], Rank | None]:
        """A function that ranks a context of the action as an experiment, or gives None if it is of no use."""
        action = self._histories[name]
        failed = set(action.failed(min(self.patience(name), MAX_PATIENCE)))
        hopeless = {context.own for context in failed}
        familiar = hopeless | {context.own for context in action.worked}
        # For each effect: what always held before it, and the parts of that which were missing in failures.
        needs = [(always, {always & ~c.atoms for c in failed} - {0}) for always in action.always.values()]

        def rank(context: Context) -> Rank | None:
            if context in action.worked:
                rare = action.seen[action.worked[context]] < _REPEATS or (action.sampled and not action.successes)
                return (Priority.UNCONFIRMED, 0) if rare and action.tries[context] < MAX_PATIENCE else None
            if context in failed:
                return None
            gaps = [(always & ~context.atoms, fatal) for always, fatal in needs]
            covered = any(not gap for gap, _ in gaps)
            # A gap that includes one which has already proved fatal would only fail again.
            untested = [gap.bit_count() for gap, fatal in gaps if all(needed & ~gap for needed in fatal)]
            if untested and not covered:
                return Priority.PRECONDITION, min(untested)
            if context.own in familiar:
                return Priority.REMOTE, 1
            if not covered and any(not context.own & ~own for own in hopeless):
                return Priority.REMOTE, 0
            return (Priority.NEW, -context.own.bit_count()) if needs else (Priority.PRECONDITION, 1)

        return rank
