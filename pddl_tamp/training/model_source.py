"""Where the model to plan with comes from: the user, the oracle, or learning."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from pddl_tamp.files.reading import PathLike
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.storage import as_model
from pddl_tamp.logic.errors import InputError
from pddl_tamp.refine.completion import fitted
from pddl_tamp.refine.oracle import oracle_model
from pddl_tamp.training.pipeline import Training
from pddl_tamp.training.trial import with_trial
from pddl_tamp.world.environment import Environment
from pddl_tamp.world.simulator import Simulator


@dataclass(frozen=True)
class ModelSource:
    """With neither `given` nor `oracle`, the model is learned."""

    given: PathLike | Model | None = None
    oracle: bool = False
    training: Training = field(default_factory=Training)
    macro_costs: bool = False

    def __post_init__(self) -> None:
        if self.given is not None and self.oracle:
            raise InputError("give either a model or the oracle, not both")
        if (self.given is not None or self.oracle) and self.training.needs_learning:
            raise InputError(
                "samplers, predicates, demos, rounds and learner are for learning, so give no model and no oracle"
            )

    def uses_oracle(self, environment: Environment) -> bool:
        """The paper's macros come from demonstrations, so asking for them means learning."""
        learns = environment.learned or self.training.macros == "pairs" or self.training.needs_learning
        return self.oracle or (self.given is None and not learns)

    def obtain(self, simulator: Simulator, seed: int, folder: Path | None = None) -> tuple[Model, float]:
        """The model, and the seconds spent learning it."""
        learn_s = 0.0
        if self.uses_oracle(simulator.environment):
            model = oracle_model(simulator)
        elif self.given is None:
            model, learn_s = self.training.train(simulator, seed, folder)
            model = with_trial(model, simulator, seed)
        else:
            name = "the model" if isinstance(self.given, Model) else str(self.given)
            model = fitted(as_model(self.given), simulator, name)
            if self.training.macros == "none":
                model = model.without_macros()
            if not self.training.ips:
                model = replace(model, pruned=frozenset())
        return model.counting_steps() if self.macro_costs else model, learn_s
