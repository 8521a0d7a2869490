"""What each role is: a precondition or not, and added, deleted, left alone or changed only sometimes.

A hypothesis says how often the atom is true before the step, how often it then rises, and how often it falls.
Each role gets a posterior over a fixed set of them. Those that STRIPS can state have most of the prior, so a rare
change must be well attested, or it is noise.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from pddl_tamp.learning.denoising.cells import Cells
from pddl_tamp.learning.denoising.hmm import probability

NONE, SOMETIMES, DELETE, ADD = range(4)  # where roles share an atom, the highest decides

SURE = 14.0  # log-odds past this add nothing
LEVELS = 41  # a belief is rounded to one of so many, so that like changes can be counted together
KEPT_CHANCE = 0.05  # a precondition goes only once its posterior is below this

# The grids of the hypotheses: shares of steps before which the atom is true, and chances of a change.
_MIXED = (0.001, 0.005, 0.02, 0.06, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99)
_SHARES = (0.002, 0.02, 0.1, 0.3, 0.6, 0.9, 1.0)
_RATES = (0.0, 0.004, 0.02, 0.1, 0.25, 0.5, 0.75, 0.92, 1.0)
_OUTLIER = 1e-4  # the chance of a step that no hypothesis accounts for

_UNRELIABLE = [
    (true, rise, fall)
    for true, rise, fall in product((0.0, *_SHARES), _RATES, _RATES)
    if (1 - true) * rise + true * fall > 0
]

# A row is a family: its effect; its hypotheses, each (true before, rise, fall); and the prior that they share,
# first for a role whose objects the step names and then for any other.
_FAMILIES = (
    (NONE, [(0.0, 0.0, 0.0)], 0.45, 0.3),
    (NONE, [(1.0, 0.0, 0.0)], 0.15, 0.05),
    (NONE, [(share, 0.0, 0.0) for share in _MIXED], 0.25, 0.65),
    (ADD, [(0.0, 1.0, 0.0)], 0.06, 0.0),
    (ADD, [(share, 1.0, 0.0) for share in _MIXED[3:-1]], 0.015, 0.0),
    (DELETE, [(1.0, 0.0, 1.0)], 0.06, 0.0),
    (DELETE, [(share, 0.0, 1.0) for share in _MIXED[3:-1]], 0.015, 0.0),
    (SOMETIMES, _UNRELIABLE, 1e-3, 1e-5),
)


@dataclass(frozen=True)
class RoleBeliefs:
    """The posterior over the hypotheses, summed up. Each array has a row for each role."""

    effects: np.ndarray  # the posterior of each effect
    always: np.ndarray  # that the atom always holds before the step
    never: np.ndarray  # that it never does
    true: np.ndarray  # the expected share of steps before which it holds
    rise: np.ndarray  # [effect]: the expected chance, if that is the effect
    fall: np.ndarray

    @property
    def effect(self) -> np.ndarray:
        """The likeliest effect of each role."""
        return np.argmax(self.effects, 1)

    def rates(self, *, decided: bool) -> tuple[np.ndarray, np.ndarray]:
        """The chances of rising and falling: under the likeliest effect, or averaged over all."""
        weights = np.eye(ADD + 1)[self.effect] if decided else self.effects
        return (weights * self.rise).sum(1), (weights * self.fall).sum(1)


class RoleModel:
    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self.named = np.array([role.named for role in cells.roles])
        rows = [
            (effect, *hypothesis, named / len(family), other / len(family))
            for effect, family, named, other in _FAMILIES
            for hypothesis in family
        ]
        effect, self.true, self.rise, self.fall, named_prior, other_prior = np.array(rows).T
        self.of_effect = np.eye(ADD + 1)[effect.astype(int)]
        self.prior = np.log(np.outer(self.named, named_prior) + np.outer(~self.named, other_prior) + 1e-300)
        self.members = np.array([(kind, role) for kind, roles in enumerate(cells.kinds) for role in roles]).T

    def tabulate(self, noise: float) -> None:
        """Tabulate each hypothesis' log-likelihood, for each pair of levels of belief before and after a step.

        `blind_table` looks only at the state before. With more noise, more beliefs are confidently wrong through
        other roles, so the floor under the likelihoods rises with it.
        """
        chance = probability(np.linspace(-SURE, SURE, LEVELS))
        outlier = max(_OUTLIER, noise**2 / 2)
        before, after = (x.reshape(-1, 1) for x in np.meshgrid(chance, chance, indexing="ij"))
        likelihoods = likelihood(before, after, self.true, self.rise, self.fall)
        self.table = np.log(likelihoods + outlier / 4).astype(np.float32)
        blind = chance[:, None] * self.true + (1 - chance[:, None]) * (1 - self.true)
        self.blind_table = np.log(blind + outlier / 2)

    def leaders(self, effect: np.ndarray) -> np.ndarray:
        """For each kind, the role whose effect shows: an add hides a delete, and either hides the rest."""
        return np.array([max(roles, key=effect.__getitem__) for roles in self.cells.kinds])

    def infer(self, before: np.ndarray, after: np.ndarray, weight: np.ndarray, effect: np.ndarray) -> RoleBeliefs:
        """The posterior of every role, from the log-odds `before` and `after` each change.

        Those must be the forward and the backward message, which leave the change's own step out. `weight` is how
        much each change counts, and `effect` is the last estimate of each role's effect.
        """
        kinds = len(self.cells.kinds)
        kind, role = self.members
        bins = (self.cells.kind * LEVELS + _level(before)) * LEVELS + _level(after)
        counts = np.bincount(bins, weight, kinds * LEVELS**2).reshape(kinds, -1).astype(np.float32)
        used = counts.any(0)
        whole = counts[:, used] @ self.table[used]
        blind = counts.reshape(kinds, LEVELS, LEVELS).sum(2) @ self.blind_table
        leader = self.leaders(effect)[kind]
        hidden = (effect[leader] != NONE) & (leader != role)  # another role's effect covers this one's
        score = self.prior.copy()
        np.add.at(score, role, np.where(hidden[:, None], blind[kind], whole[kind]))
        posterior = np.exp(score - score.max(1, keepdims=True))
        posterior /= posterior.sum(1, keepdims=True)
        effects = posterior @ self.of_effect
        rise, fall = ((posterior * rate) @ self.of_effect / (effects + 1e-300) for rate in (self.rise, self.fall))
        always = posterior @ (self.true == 1)
        never = posterior @ (self.true == 0)
        return RoleBeliefs(effects, always, never, posterior @ self.true, rise, fall)


def likelihood(
    before: np.ndarray,
    after: np.ndarray | float,
    true: np.ndarray,
    rise: np.ndarray | float,
    fall: np.ndarray | float,
) -> np.ndarray:
    """The likelihood of what was seen on either side of a step, under the hypothesis (true, rise, fall).

    `before` and `after` are the probabilities that the atom is true there, going by that side's observations
    alone.
    """
    if_true = fall + after * (1 - 2 * fall)
    if_false = 1 - rise - after * (1 - 2 * rise)
    return true * before * if_true + (1 - true) * (1 - before) * if_false


def _level(odds: np.ndarray) -> np.ndarray:
    return np.rint((np.clip(odds, -SURE, SURE) + SURE) * ((LEVELS - 1) / (2 * SURE))).astype(np.int32)
