"""`macros`: add macros to an existing domain, mined from the plans of its small problems."""

import logging

from pddl_tamp.files.reading import PathLike, Paths, listed_files
from pddl_tamp.files.writing import OutputFolder
from pddl_tamp.learning.macros.cost_model import cost_model_for
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.storage import MODEL_FILES, model_files
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.features import CLASSICAL
from pddl_tamp.logic.outcome import Limits
from pddl_tamp.pddl.reader import read_domain, read_problem
from pddl_tamp.planners.base import Planner
from pddl_tamp.planners.checking import solve_checked
from pddl_tamp.planners.registry import opened

log = logging.getLogger(__name__)

MINING_WORK = 2_000_000_000  # a few seconds; `learn` allows far less, as it is expected to be instant


def add_macros(
    domain: PathLike,
    problems: Paths,
    *,
    planner: str | Planner | None = "gbfs",
    timeout: float | None = 60,
    macro_costs: bool = False,
    out: PathLike | None = None,
    force: bool = False,
) -> Model:
    """Solve small problems of an existing domain, mine the plans, and keep the macros that pay for `planner`."""
    from pddl_tamp.learning.macros.chains import find_chains
    from pddl_tamp.learning.macros.measurement import WorkMeter
    from pddl_tamp.learning.macros.selection import select_macros

    problems = listed_files(problems)
    folder = None if out is None else OutputFolder(out, MODEL_FILES, force=force, inputs=[domain, *problems])
    limits = Limits(timeout)
    model = Model.of(read_domain(domain, CLASSICAL))
    training = {path: read_problem(path, model.domain, CLASSICAL) for path in problems}
    plans = []
    with opened(planner) as chosen:
        cost_model = cost_model_for(chosen)
        for path, problem in training.items():
            result = solve_checked(chosen, model.task(problem), limits)
            if result.solved:
                plans.append((problem.objects, problem.init, result.plan))
            else:
                log.warning("%s: left out, as it was not solved (%s)", path, result.message)
    if not plans:
        raise InputError(
            f"{domain}: none of the problems was solved, so there is no plan to mine; give smaller ones"
        )
    meter = WorkMeter(model, list(training.values()), cost_model, MINING_WORK)
    model = select_macros(model, find_chains(plans, model.domain), meter)
    if macro_costs:
        model = model.counting_steps()
    if folder:
        folder.write(model_files(model))
    return model
