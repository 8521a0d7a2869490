"""Learning in an environment, from first to last: demonstrations, predicates, operators, acting, samplers."""

import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pddl_tamp.learning.learner import prepare
from pddl_tamp.learning.model import Model
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.training.demonstrating import demonstrations
from pddl_tamp.training.experience import gather_aloud, learn_from
from pddl_tamp.training.learned_samplers import imitating, with_learned_samplers
from pddl_tamp.world.simulator import Simulator

MAX_DEMONSTRATIONS = 10_000
MAX_ROUNDS = 1000


@dataclass(frozen=True)
class Training:
    macros: str = "auto"
    ips: bool = True
    samplers: str = "given"
    predicates: str = "given"
    demos: int | None = None
    rounds: int = 0

    def __post_init__(self) -> None:
        for what, value, other in (
            ("samplers", self.samplers, "learned"),
            ("predicates", self.predicates, "invented"),
        ):
            if value not in ("given", other):
                raise InputError(
                    f"{what} must be given or {other}, not '{value}'{suggestion(value, ('given', other))}"
                )
        if self.demos is not None and not 1 <= self.demos <= MAX_DEMONSTRATIONS:
            raise InputError(
                f"the number of demonstrations must be from 1 to {MAX_DEMONSTRATIONS}, not {self.demos}"
            )
        if not 0 <= self.rounds <= MAX_ROUNDS:
            raise InputError(f"the number of rounds must be from 0 to {MAX_ROUNDS}, not {self.rounds}")

    @property
    def needs_learning(self) -> bool:
        """Whether it asks for something that only demonstrations give."""
        return replace(self, macros="auto", ips=True) != Training()

    def train(self, simulator: Simulator, seed: int, folder: Path | None = None) -> tuple[Model, float]:
        """The model, and the seconds spent learning it. Rounds of acting keep their progress in `folder`."""
        prepare(self.macros)
        shown = demonstrations(simulator, seed, self.demos)
        seconds = 0.0
        definitions = dict[str, Any]()
        if self.predicates == "invented":
            from pddl_tamp.training.inventing import invent

            start = time.perf_counter()
            simulator, definitions = invent(simulator, shown, seed)
            seconds += time.perf_counter() - start
        given = simulator
        if self.samplers == "learned":
            start = time.perf_counter()
            simulator = imitating(simulator, shown)
            seconds += time.perf_counter() - start
        experience = gather_aloud(simulator, seed, shown, explorations=0 if self.rounds else None)
        if definitions and not self.rounds:
            from pddl_tamp.training.probing import with_every_situation

            experience = with_every_situation(simulator, experience, seed)
        if self.rounds:
            from pddl_tamp.training.online import learn_by_acting

            start = time.perf_counter()
            experience, curve = learn_by_acting(simulator, experience, self.rounds, seed, folder)
            seconds += time.perf_counter() - start
        # Trying macros out in the simulator would be acting beyond the steps that the curve counts.
        model, learn_s = learn_from(experience, self.macros, self.ips, seed, None if self.rounds else simulator)
        model = replace(model, definitions=definitions, curve=curve if self.rounds else ())
        if self.samplers == "learned":
            start = time.perf_counter()
            model = with_learned_samplers(model, given, experience, seed)
            seconds += time.perf_counter() - start
        return model, seconds + learn_s
