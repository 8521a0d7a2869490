"""Learning in an environment, from first to last: demonstrations, predicates, operators, acting, samplers."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pddl_tamp.learning.learner import LEARNERS, check_choice, prepare
from pddl_tamp.learning.model import Curve, Model
from pddl_tamp.logic.errors import InputError
from pddl_tamp.training.data import gather, learn_from
from pddl_tamp.training.demonstrations import demonstrations
from pddl_tamp.training.learned_samplers import with_imitation, with_learned_samplers
from pddl_tamp.training.probes import with_every_situation
from pddl_tamp.world.simulator import Simulator

MAX_DEMONSTRATIONS = 10_000
MAX_ROUNDS = 1000


def check_demos(count: int | None) -> None:
    if count is not None and not 1 <= count <= MAX_DEMONSTRATIONS:
        raise InputError(f"the number of demonstrations must be from 1 to {MAX_DEMONSTRATIONS}, not {count}")


@dataclass(frozen=True)
class Training:
    """The options of learning in an environment, as `run` and `train` take them."""

    macros: str = "auto"
    ips: bool = True
    samplers: str = "given"
    predicates: str = "given"
    demos: int | None = None
    rounds: int = 0
    learner: str = "default"

    def __post_init__(self) -> None:
        check_choice("samplers", self.samplers, ("given", "learned"))
        check_choice("predicates", self.predicates, ("given", "invented"))
        check_choice("learner", self.learner, LEARNERS)
        check_demos(self.demos)
        if not 0 <= self.rounds <= MAX_ROUNDS:
            raise InputError(f"the number of rounds must be from 0 to {MAX_ROUNDS}, not {self.rounds}")

    @property
    def needs_learning(self) -> bool:
        """Whether it asks for something that only demonstrations give."""
        return replace(self, macros="auto", ips=True) != Training()

    def train(self, simulator: Simulator, seed: int, folder: Path | None = None) -> tuple[Model, float]:
        """The model, and the seconds spent learning it. Rounds of acting keep their progress in `folder`."""
        prepare(self.macros)
        demos = demonstrations(simulator, seed, self.demos)
        durations: list[float] = []
        definitions = dict[str, Any]()
        if self.predicates == "invented":
            from pddl_tamp.training.predicate_invention import invent

            with _timed(durations):
                simulator, definitions = invent(simulator, demos, seed)
        exploring = simulator
        if self.samplers == "learned":
            with _timed(durations):
                exploring = with_imitation(simulator, demos)
        data = gather(exploring, seed, demos, explorations=0 if self.rounds else None, verbose=True)
        curve: Curve = ()
        if self.rounds:
            from pddl_tamp.training.online import learn_by_acting

            with _timed(durations):
                data, curve = learn_by_acting(exploring, data, self.rounds, seed, folder)
        elif definitions:
            data = with_every_situation(exploring, data, seed)
        # Trying macros out in the simulator would be acting beyond the steps that the curve counts.
        reviewer = None if self.rounds else exploring
        model, learn_s = learn_from(data, self.macros, self.ips, seed, reviewer, self.learner)
        model = replace(model, definitions=definitions, curve=curve)
        if self.samplers == "learned":
            with _timed(durations):
                model = with_learned_samplers(model, simulator, data, seed)
        return model, sum(durations) + learn_s


@contextmanager
def _timed(durations: list[float]) -> Iterator[None]:
    start = time.perf_counter()
    yield
    durations.append(time.perf_counter() - start)
