"""Expectation-maximization over roles, noise and failed steps, and then the likeliest states.

The unknowns are the states, what each role does, the sensor's error rates, and which steps failed. Each round

1. infers every atom's states from the current parameters, by forward-backward (the E-step);
2. after the first few rounds, estimates each step's chance of having worked;
3. updates the posterior of each role, and from it the chances of rising and falling (damped);
4. updates the sensor's error rates.

After a fixed number of rounds each role gets its likeliest effect, and Viterbi's algorithm gives the states. EM is
from Dempster, Laird and Rubin (1977). Ours is approximate: the chains of different atoms are coupled only through
these estimates.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pddl_tamp.learning.dataset import Dataset
from pddl_tamp.learning.denoising.cells import SEEN_TRUE, UNSEEN, Cells
from pddl_tamp.learning.denoising.hmm import likeliest, log_odds, messages, probability
from pddl_tamp.learning.denoising.roles import (
    ADD,
    DELETE,
    KEPT_CHANCE,
    NONE,
    SOMETIMES,
    RoleBeliefs,
    RoleModel,
    likelihood,
)
from pddl_tamp.learning.denoising.sensor import Sensor
from pddl_tamp.learning.transitions import episodes
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.trace import Trace

ROUNDS = 12  # of EM
UNDECIDED = 0.1  # an effect with a posterior between this and its complement is reported

# The chance of a change before anything is known. If it were low, an atom that is true for a single state would
# pass for noise from the start.
_FIRST_RATE = (0.5, 0.2)  # for a named role, and for any other
_LEAST_RATE = (1e-4, 1e-6)  # likewise; no change is impossible, so that clear observations can overrule the roles
_QUIET_RATE = 0.01  # a cell next to no likelier change than this tells of the sensor
_SENSOR_ROUNDS = 4  # that estimate the noise alone, before EM
_EARLY_ROUNDS = 4  # in which the roles settle, before failed steps are looked for
# The share of the old rates that a round keeps. Without it, the roles that set and clear one atom take turns.
_EARLY_DAMPING = 0.5
_LATE_DAMPING = 0.2
_SCATTERED = 4  # so many kinds of change must need correcting before that, alone, shows noise
_USUAL_STEPS = 3  # the weight, in steps, of the prior on what holds before a failure
_PRIOR_STEPS = 5  # likewise, of the prior on how often an action fails
_DEMONSTRATION_FAILURES = 0.02  # that prior, as a share of the steps
_EXPLORATION_FAILURES = 0.9
_SURELY_WRONG = 0.99  # the most that one cell adds to a step's error chance; 1 would have no logarithm
_TYPICAL = 0.9  # a failed attempt's atoms are like a successful one's to this extent, and otherwise like any
_REQUIRED = 25.0  # log-odds given to a precondition before a step that worked
_UNHEARD_OF = -4.0  # and to an atom that never holds there


def denoise(
    demonstrations: Sequence[Trace], exploration: Sequence[Trace], signature: Domain, noise: float | None
) -> Dataset:
    """The traces with their likeliest states. `noise` is the sensor's error rate, or None to estimate it."""
    demos = [trace for trace in demonstrations if trace.steps]
    cells = Cells(demos + [trace for trace in exploration if trace.steps], signature)
    count = len(demos)
    estimate = _Estimate(cells, count, noise)
    for number in range(ROUNDS):
        estimate.improve(early=number < _EARLY_ROUNDS)
    truth, error_chance = estimate.decided()

    traces = []
    for number, trace in enumerate(cells.traces):
        atoms = cells.columns[number].atoms
        rows = truth[cells.of_episode(number)]
        states = (frozenset(map(atoms.__getitem__, row.nonzero()[0].tolist())) for row in rows)
        traces.append(replace(trace, states=tuple(states), false=()))
    found = episodes(traces[:count], exploring=False) + episodes(traces[count:], exploring=True)
    by_step = zip((estimate.success < 0.5).tolist(), error_chance.tolist())  # consumed through all the episodes
    for episode in found:
        episode[:] = [
            replace(t, failed=not t.changed and (t.failed or failed), error_chance=chance)
            for t, (failed, chance) in zip(episode, by_step)
        ]

    seen = cells.seen != UNSEEN
    corrected = (truth != (cells.seen == SEEN_TRUE)) & seen
    share = 0.0
    if noise or _is_noise(corrected, cells):
        observed = cells.weight * seen
        share = float(observed[corrected].sum() / max(observed.sum(), 1))
    undecided = [
        (role, word)
        for role, effects in zip(cells.roles, estimate.beliefs.effects)
        for effect, word in ((ADD, "added"), (DELETE, "deleted"))
        if UNDECIDED < effects[effect] < 1 - UNDECIDED
    ]
    barely_dropped = [
        role
        for role, always in zip(cells.roles, estimate.beliefs.always)
        if role.named and KEPT_CHANCE / 10 < always <= KEPT_CHANCE
    ]
    return Dataset(found[:count], found[count:], share, undecided, barely_dropped)


def _is_noise(corrected: np.ndarray, cells: Cells) -> bool:
    """Whether the corrections fall within episodes, or over many kinds. If not, they may be a rare outcome."""
    followed = np.zeros(len(corrected), np.bool_)
    followed[cells.before] = True
    touched = corrected[cells.changes] | corrected[cells.before]
    return bool((corrected & followed)[cells.changes].any()) or len(np.unique(cells.kind[touched])) >= _SCATTERED


class _Estimate:
    """The parameters as EM has them so far.

    - By role: `beliefs`, the likeliest `effect`, and the chances `rise` and `fall`.
    - By step: `success`, the chance that it worked, and its `group`.
    - By change: `before_failing`, the chance that the atom holds beforehand if the step failed.
    """

    beliefs: RoleBeliefs

    def __init__(self, cells: Cells, demonstrations: int, noise: float | None) -> None:
        self.cells = cells
        self.sensor = Sensor(cells, noise)
        self.model = RoleModel(cells)
        groups: dict[tuple[bool, str], int] = {}  # of steps that are alike in how often they fail
        steps = [(e >= demonstrations, step.name) for e, trace in enumerate(cells.traces) for step in trace.steps]
        self.group = np.array([groups.setdefault(key, len(groups)) for key in steps])
        failures = [_EXPLORATION_FAILURES if exploring else _DEMONSTRATION_FAILURES for exploring, _ in groups]
        self.usual = 1 - np.array(failures)  # each group's prior chance of success
        self.exploring = np.array([exploring for exploring, _ in steps])
        # An action's exploration counts only once its demonstrations, if it has any, have shown what it does.
        deferred = np.array([exploring and (False, name) in groups for exploring, name in steps])
        self.success = self.usual[self.group] * ~deferred
        self.before_failing = np.full(len(cells.kind), 0.5, np.float32)
        self.effect = np.full(len(cells.roles), NONE)
        self.leader = self.model.leaders(self.effect)
        self.rise = self.fall = np.where(self.model.named, *_FIRST_RATE)
        # Atoms of objects that the steps do not name give a first estimate of the noise.
        rates = self._of_changes(np.where(self.model.named, 0.5, _QUIET_RATE / 5))
        for _ in range(_SENSOR_ROUNDS):
            evidence = self.sensor.evidence()
            self._update_sensor(sum(messages(cells, evidence, rates, rates), -evidence), rates)
        self.model.tabulate(float(np.median(self.sensor.false_alarm + self.sensor.missed)) / 2)

    def _of_changes(self, of_roles: np.ndarray) -> np.ndarray:
        """From a number for each role to one for each change: that of the change's leading role."""
        return of_roles[self.leader].astype(np.float32)[self.cells.kind]

    def _rates(self, success: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each change's chances of rising and falling, given each step's chance of having worked."""
        least = self._of_changes(np.where(self.model.named, *_LEAST_RATE))
        worked = success[self.cells.step]
        rise, fall = (np.clip(self._of_changes(r) * worked, least, 1 - least) for r in (self.rise, self.fall))
        return rise.astype(np.float32), fall.astype(np.float32)

    def improve(self, *, early: bool) -> None:
        """One round of EM."""
        cells = self.cells
        evidence = self.sensor.evidence()
        rise, fall = self._rates(self.success)
        past, future = messages(cells, evidence, rise, fall)
        before = past[cells.before]
        after = future[cells.changes]
        if not early:
            self._update_success(probability(before), probability(after))
        weight = cells.weight[cells.changes] * self.success[cells.step]
        self.beliefs = self.model.infer(before, after, weight, self.effect)
        self.effect = self.beliefs.effect
        self.leader = self.model.leaders(self.effect)
        kept = _EARLY_DAMPING if early else _LATE_DAMPING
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

    def _update_success(self, before: np.ndarray, after: np.ndarray) -> None:
        """Each step's posterior of having worked. A failed step changes nothing, and may lack a precondition.

        `before` and `after` are each change's probabilities that the atom is true on that side.
        """
        cells = self.cells
        true = self.beliefs.true
        density = self.sensor.density[[cells.predicates[role.atom.predicate] for role in cells.roles]]
        usual = _TYPICAL * true + (1 - _TYPICAL) * (density + 0.5 * true * (1 - density))
        # How often each atom holds before a failed attempt: apart for demonstrations and for exploration.
        groups = 2 * cells.kind + self.exploring[cells.step]
        size = 2 * len(cells.kinds)
        # `held` is the posterior that it held this time, if the step failed. Small terms guard against zeros.
        held = before * self.before_failing / (likelihood(before, 0.5, self.before_failing, 0.0, 0.0) * 2 + 1e-9)
        weight = 1 - self.success[cells.step]
        shares = np.bincount(groups, weight * held, size) + _USUAL_STEPS * usual[self.leader].repeat(2)
        shares /= np.bincount(groups, weight, size) + _USUAL_STEPS
        succeeding = self._of_changes(true)
        named = self._of_changes(self.model.named)
        self.before_failing = np.where(named, shares[groups], succeeding).astype(np.float32)
        # Not the damped rates: what is left in them of the first guess adds up over all atoms, against success.
        worked = likelihood(before, after, succeeding, *map(self._of_changes, self.beliefs.rates(decided=False)))
        failed = likelihood(before, after, self.before_failing, 0.0, 0.0)
        odds = np.bincount(cells.step, np.log((worked + 1e-5) / (failed + 1e-5)), len(self.success))
        successes = np.bincount(self.group, self.success) + _PRIOR_STEPS * self.usual
        rate = successes / (np.bincount(self.group) + _PRIOR_STEPS)
        self.success = probability(odds + log_odds(rate)[self.group])

    def decided(self) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's likeliest truth, and each step's chance of having been denoised wrongly.

        An unsure cell counts towards that chance only if its action has several outcomes, since otherwise the
        roles settle what the step did.
        """
        self._guess_hidden_adds()
        cells = self.cells
        beliefs = self.beliefs
        worked = self.success >= 0.5
        self.rise, self.fall = beliefs.rates(decided=True)
        rise, fall = self._rates(worked)
        evidence = self.sensor.evidence()
        evidence[: cells.start[1]] += self.sensor.prior()[: cells.start[1]]
        # Preconditions are evidence about the state before each step that worked.
        of_roles = np.select([beliefs.always > KEPT_CHANCE, beliefs.never > 0.5], [_REQUIRED, _UNHEARD_OF])
        of_roles[~self.model.named] = 0
        of_kinds = np.array([max(of_roles[roles], key=abs) for roles in cells.kinds], np.float32)
        evidence[cells.before] += of_kinds[cells.kind] * worked[cells.step]
        truth = likeliest(cells, evidence, rise, fall)

        past, future = messages(cells, evidence, rise, fall)
        unsure = probability((past + future - evidence) * np.where(truth, -1, 1))
        varied = {role.action for role, effect in zip(cells.roles, self.effect) if effect == SOMETIMES}
        counted = self._of_changes((self.effect != NONE) & [role.action in varied for role in cells.roles])
        wrong = np.minimum(np.maximum(unsure[cells.before], unsure[cells.changes]) * counted, _SURELY_WRONG)
        was = truth[cells.before]
        now = truth[cells.changes]
        chance = np.where(was, np.where(now, 1 - fall, fall), np.where(now, rise, 1 - rise))
        wrong[chance < 2 * max(_LEAST_RATE)] = _SURELY_WRONG  # the observations overruled the roles: an outlier
        error_chance = -np.expm1(np.bincount(cells.step, np.log1p(-wrong), len(worked)))  # 1 - prod(1 - wrong)
        return truth, np.where(worked, error_chance, np.maximum(error_chance, self.success))

    def _guess_hidden_adds(self) -> None:
        """Guess an add effect that was never seen, since an action adds something and a predicate holds sometimes.

        If an action seems to add nothing, and just one of its roles could be added and has a predicate that seems
        never to hold, that role's posterior is moved towards ADD. It moves only so far that it stays undecided.
        """
        roles = self.cells.roles
        effects = self.beliefs.effects
        seen = {role.atom.predicate for role, never in zip(roles, self.beliefs.never) if never < 0.1}
        adding = {role.action for role, rise in zip(roles, self.rise) if rise > 0.5}
        unseen: dict[str, list[int]] = {}
        for number, role in enumerate(roles):
            if role.action not in adding and role.atom.predicate not in seen and effects[number, ADD] > 0.05:
                unseen.setdefault(role.action, []).append(number)
        for number, *rivals in unseen.values():
            if not rivals:
                effects[number] *= 0.4
                effects[number, ADD] += 0.6
