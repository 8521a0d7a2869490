"""Where the model to plan with comes from: the user, the oracle, or learning."""

from dataclasses import dataclass, replace

from pddl_tamp.files.reading import PathLike
from pddl_tamp.learning.learner import prepare
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.storage import as_model
from pddl_tamp.logic.errors import InputError
from pddl_tamp.refine.experience import gather_aloud, learn_from
from pddl_tamp.refine.oracle import check_fit, oracle_model
from pddl_tamp.world.environment import Environment
from pddl_tamp.world.simulator import Simulator


@dataclass(frozen=True)
class ModelSource:
    """With neither `given` nor `oracle`, the model is learned."""

    given: PathLike | Model | None = None
    oracle: bool = False
    macros: str = "auto"
    ips: bool = True
    macro_costs: bool = False

    def __post_init__(self) -> None:
        if self.given is not None and self.oracle:
            raise InputError("give either a model or the oracle, not both")

    def uses_oracle(self, environment: Environment) -> bool:
        """The paper's macros come from demonstrations, so asking for them means learning."""
        return self.oracle or (self.given is None and not environment.learned and self.macros != "pairs")

    def obtain(self, simulator: Simulator, seed: int) -> tuple[Model, float]:
        """The model, and the seconds spent learning it."""
        learn_s = 0.0
        if self.uses_oracle(simulator.environment):
            model = oracle_model(simulator)
        elif self.given is None:
            prepare(self.macros)
            model, learn_s = learn_from(gather_aloud(simulator, seed), self.macros, self.ips, seed)
        else:
            model = as_model(self.given)
            check_fit(model, simulator, "the model" if model is self.given else str(self.given))
            model = model.without_macros() if self.macros == "none" else model
            model = model if self.ips else replace(model, pruned=frozenset())
        return model.counting_steps() if self.macro_costs else model, learn_s
