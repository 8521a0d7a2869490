"""Expectation-maximization over roles, noise and failures; and then the likeliest states."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pddl_tamp.learning.denoising.cells import SEEN_TRUE, UNSEEN, Cells
from pddl_tamp.learning.denoising.chains import likeliest, log_odds, messages, probability
from pddl_tamp.learning.denoising.roles import (
    ADD,
    DELETE,
    KEPT_CHANCE,
    NONE,
    SOMETIMES,
    Beliefs,
    RoleModel,
    likelihood,
)
from pddl_tamp.learning.denoising.sensor import Sensor
from pddl_tamp.learning.recording import Recording
from pddl_tamp.learning.transitions import episodes
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.trace import Trace

ROUNDS = 12
UNDECIDED = 0.1  # an effect with a posterior between this and its complement is reported

# The chance of a change before anything is known. If it were low, an atom that is true for a single state would
# pass for noise from the start.
_FIRST_RATE = (0.5, 0.2)  # for a named role, and for any other
_DAMPING = (0.5, 0.2)  # of early and late rounds; without it, the roles that set and clear one atom take turns
_SCATTERED = 4  # so many kinds of change must need correcting before that, alone, shows noise
_LEAST_RATE = (1e-4, 1e-6)
_SENSOR_ROUNDS = _ROUNDS_BEFORE_FAILURES = 4
_USUAL_STEPS = 3  # the weight of the prior on what holds before a failure
_QUIET_RATE = 0.01
_FIRST_FAILURES = (0.02, 0.9)  # in demonstrations, and in exploration
_TYPICAL = 0.9  # a failed attempt's atoms are like a successful one's to this extent, and otherwise like any
_REQUIRED, _UNHEARD_OF = 25.0, -4.0  # log-odds given to a precondition, and to an atom that never held there


def restore(
    demonstrations: Sequence[Trace], exploration: Sequence[Trace], signature: Domain, noise: float | None
) -> Recording:
    demos, explored = ([trace for trace in traces if trace.steps] for traces in (demonstrations, exploration))
    fit = _Fit(Cells([*demos, *explored], signature), len(demos), noise)
    for _ in range(ROUNDS):
        fit.improve()
    truth, doubt = fit.decided()
    cells = fit.cells
    restored = []
    for number, trace in enumerate(cells.traces):
        atoms = cells.columns[number].atoms
        states = (
            frozenset(map(atoms.__getitem__, row.nonzero()[0].tolist())) for row in truth[cells.of_episode(number)]
        )
        restored.append(replace(trace, states=tuple(states), false=()))
    found = episodes(restored[: len(demos)], exploring=False) + episodes(restored[len(demos) :], exploring=True)
    extras = zip((fit.success < 0.5).tolist(), doubt.tolist())
    found = [
        [
            replace(t, failed=t.before == t.after and (t.failed or failed), doubt=d)
            for t, (failed, d) in zip(e, extras)
        ]
        for e in found
    ]
    observed = cells.weight * (cells.seen != UNSEEN)
    corrected = (truth != (cells.seen == SEEN_TRUE)) & (cells.seen != UNSEEN)
    share = (
        float(observed[corrected].sum() / max(observed.sum(), 1)) if noise or _is_noise(corrected, cells) else 0.0
    )
    roles = list(zip(cells.roles, fit.beliefs.effects, fit.beliefs.always))
    return Recording(
        found[: len(demos)],
        found[len(demos) :],
        share,
        [
            (role, word)
            for role, effects, _ in roles
            for effect, word in ((ADD, "added"), (DELETE, "deleted"))
            if UNDECIDED < effects[effect] < 1 - UNDECIDED
        ],
        [role for role, _, always in roles if role.named and KEPT_CHANCE / 10 < always <= KEPT_CHANCE],
    )


def _is_noise(corrected: np.ndarray, cells: Cells) -> bool:
    """Whether corrections are flickers, or are scattered. If not, they may as well be a rare outcome."""
    followed = np.zeros(len(corrected), np.bool_)
    followed[cells.before] = True
    touched = corrected[cells.changes] | corrected[cells.before]
    return bool((corrected & followed)[cells.changes].any()) or len(np.unique(cells.kind[touched])) >= _SCATTERED


class _Fit:
    beliefs: Beliefs

    def __init__(self, cells: Cells, demonstrations: int, noise: float | None) -> None:
        self.cells = cells
        self.sensor = Sensor(cells, noise)
        self.model = RoleModel(cells)
        groups: dict[tuple[bool, str], int] = {}  # of steps that are alike in how often they fail
        steps = [(e >= demonstrations, step.name) for e, trace in enumerate(cells.traces) for step in trace.steps]
        self.group = np.array([groups.setdefault(key, len(groups)) for key in steps])
        self.usual = np.array([1 - _FIRST_FAILURES[exploring] for exploring, _ in groups])
        self.exploring = np.array([exploring for exploring, _ in steps])
        # Each step's chance of having worked. Exploration counts only once the demonstrations say what that is
        # like.
        shown = np.array([exploring and (False, name) in groups for exploring, name in steps])
        self.success = self.usual[self.group] * ~shown
        self.before_failing = np.full(len(cells.kind), 0.5, np.float32)
        self.effect = np.full(len(cells.roles), NONE)
        self.leader = self.model.leaders(self.effect)
        self.rise = self.fall = np.where(self.model.named, *_FIRST_RATE)
        self.rounds = 0
        # Atoms of objects that the steps do not name give a first estimate of the noise.
        rates = self._of_changes(np.where(self.model.named, 0.5, _QUIET_RATE / 5))
        for _ in range(_SENSOR_ROUNDS):
            evidence = self.sensor.evidence()
            self._update_sensor(sum(messages(cells, evidence, rates, rates), -evidence), rates)
        self.model.expect(float(np.median(self.sensor.invented + self.sensor.missed)) / 2)

    def _of_changes(self, of_roles: np.ndarray) -> np.ndarray:
        return of_roles[self.leader].astype(np.float32)[self.cells.kind]

    def _rates(self, success: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        least = self._of_changes(np.where(self.model.named, *_LEAST_RATE))
        worked = success[self.cells.step]
        rise, fall = (np.clip(self._of_changes(r) * worked, least, 1 - least) for r in (self.rise, self.fall))
        return rise.astype(np.float32), fall.astype(np.float32)

    def improve(self) -> None:
        cells = self.cells
        evidence = self.sensor.evidence()
        rise, fall = self._rates(self.success)
        past, future = messages(cells, evidence, rise, fall)
        before = past[cells.before]
        after = future[cells.changes]
        self.rounds += 1
        if self.rounds > _ROUNDS_BEFORE_FAILURES:
            self._judge_steps(probability(before), probability(after))
        weight = cells.weight[cells.changes] * self.success[cells.step]
        self.beliefs = self.model.infer(before, after, weight, self.effect)
        self.effect = self.beliefs.effect
        self.leader = self.model.leaders(self.effect)
        kept = _DAMPING[self.rounds > _ROUNDS_BEFORE_FAILURES]
        rates = zip((self.rise, self.fall), self.beliefs.rates(decided=False))
        self.rise, self.fall = (kept * old + (1 - kept) * new for old, new in rates)
        self._update_sensor(past + future - evidence, np.maximum(rise, fall))

    def _update_sensor(self, beliefs: np.ndarray, rates: np.ndarray) -> None:
        cells = self.cells
        quiet = np.ones(len(beliefs), np.bool_)
        busy = rates > _QUIET_RATE
        quiet[cells.changes] = ~busy
        quiet[cells.before[busy]] = False
        self.sensor.update(probability(beliefs + self.sensor.prior()), quiet)

    def _judge_steps(self, before: np.ndarray, after: np.ndarray) -> None:
        """A failed attempt changes nothing, and may lack a precondition."""
        cells = self.cells
        true = self.beliefs.true
        density = self.sensor.density[[cells.predicates[role.atom.predicate] for role in cells.roles]]
        usual = _TYPICAL * true + (1 - _TYPICAL) * (density + 0.5 * true * (1 - density))
        # How often each atom holds before a failed attempt: apart for demonstrations and for exploration.
        groups = 2 * cells.kind + self.exploring[cells.step]
        size = 2 * len(cells.kinds)
        held = before * self.before_failing / (likelihood(before, 0.5, self.before_failing, 0.0, 0.0) * 2 + 1e-9)
        weight = 1 - self.success[cells.step]
        shares = np.bincount(groups, weight * held, size) + _USUAL_STEPS * usual[self.leader].repeat(2)
        shares /= np.bincount(groups, weight, size) + _USUAL_STEPS
        succeeding = self._of_changes(true)
        self.before_failing = np.where(self._of_changes(self.model.named), shares[groups], succeeding).astype(
            np.float32
        )
        # Not the damped rates: what is left in them of the first guess adds up over all atoms, against success.
        worked = likelihood(before, after, succeeding, *map(self._of_changes, self.beliefs.rates(decided=False)))
        failed = likelihood(before, after, self.before_failing, 0.0, 0.0)
        odds = np.bincount(cells.step, np.log((worked + 1e-5) / (failed + 1e-5)), len(self.success))
        rate = (np.bincount(self.group, self.success) + 5 * self.usual) / (np.bincount(self.group) + 5)
        self.success = probability(odds + log_odds(rate)[self.group])

    def decided(self) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's truth; and each step's chance of being wrong, if it is odd or its action has several
        outcomes."""
        self.beliefs = self._with_hidden_purposes(self.beliefs)
        cells = self.cells
        beliefs = self.beliefs
        worked = self.success >= 0.5
        self.rise, self.fall = beliefs.rates(decided=True)
        rise, fall = self._rates(worked)
        evidence = self.sensor.evidence()
        evidence[: cells.start[1]] += self.sensor.prior()[: cells.start[1]]
        of_roles = (
            np.where(beliefs.always > KEPT_CHANCE, _REQUIRED, _UNHEARD_OF * (beliefs.never > 0.5))
            * self.model.named
        )
        of_kinds = np.array([max(of_roles[roles], key=abs) for roles in cells.kinds], np.float32)
        evidence[cells.before] += of_kinds[cells.kind] * worked[cells.step]
        truth = likeliest(cells, evidence, rise, fall)

        past, future = messages(cells, evidence, rise, fall)
        unsure = probability((past + future - evidence) * np.where(truth, -1, 1))
        varied = {role.action for role, effect in zip(cells.roles, self.effect) if effect == SOMETIMES}
        counted = self._of_changes(
            (self.effect != NONE) & np.array([role.action in varied for role in cells.roles])
        )
        wrong = np.minimum(np.maximum(unsure[cells.before], unsure[cells.changes]) * counted, 0.99)
        was = truth[cells.before]
        now = truth[cells.changes]
        chance = np.where(was, np.where(now, 1 - fall, fall), np.where(now, rise, 1 - rise))
        wrong[chance < 2 * max(_LEAST_RATE)] = 0.99  # the sensors overruled the roles, so the step is an odd one
        doubt = -np.expm1(np.bincount(cells.step, np.log1p(-wrong), len(worked)))
        return truth, np.where(worked, doubt, np.maximum(doubt, self.success))

    def _with_hidden_purposes(self, beliefs: Beliefs) -> Beliefs:
        """An action adds something, and a predicate is true sometimes. If neither seems so, and just one role that
        the traces leave open would settle both, that role is taken to be added. It stays undecided.
        """
        roles = self.cells.roles
        effects = beliefs.effects.copy()
        seen = {role.atom.predicate for role, never in zip(roles, beliefs.never) if never < 0.1}
        adding = {role.action for role, rise in zip(roles, self.rise) if rise > 0.5}
        unseen: dict[str, list[int]] = {}
        for number, role in enumerate(roles):
            if role.action not in adding and role.atom.predicate not in seen and effects[number, ADD] > 0.05:
                unseen.setdefault(role.action, []).append(number)
        for (number,) in (numbers for numbers in unseen.values() if len(numbers) == 1):
            effects[number] = 0.4 * effects[number] + 0.6 * np.eye(ADD + 1)[ADD]
        return replace(beliefs, effects=effects)
