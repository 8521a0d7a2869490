"""`learn`"""

from pddl_tamp.files.reading import PathLike, Paths, listed_files
from pddl_tamp.files.writing import OutputFolder
from pddl_tamp.learning.learner import check_options, learn_model, prepare
from pddl_tamp.learning.macros.cost_model import cost_model_for
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.storage import MODEL_FILES, model_files
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.features import CLASSICAL
from pddl_tamp.logic.trace import Trace
from pddl_tamp.pddl.reader import read_problem, read_signature
from pddl_tamp.pddl.traces import read_traces
from pddl_tamp.planners.base import Planner


def learn(
    signature: PathLike,
    traces: Paths,
    *,
    explore: Paths = (),
    problems: Paths = (),
    macros: str = "auto",
    ips: bool = True,
    macro_costs: bool = False,
    seed: int = 0,
    out: PathLike | None = None,
    force: bool = False,
    noise: float | None = None,
    partial: bool = False,
    preconditions: str = "auto",
    planner: str | Planner | None = None,
) -> Model:
    """Learn a model from files of demonstrations and, if there are any, of exploration and training problems.

    With `macros="auto"`, the macros must pay for `planner`: by default, the one that `solve` would use.
    """
    cost_model = cost_model_for(planner)
    prepare(macros, cost_model)
    check_options(noise, preconditions)
    inputs = [signature, *listed_files(traces), *listed_files(explore), *listed_files(problems)]
    folder = None if out is None else OutputFolder(out, MODEL_FILES, force=force, inputs=inputs)
    domain = read_signature(signature)
    demonstrations = _traces(traces, domain, partial)
    exploration = _traces(explore, domain, partial)
    if not any(trace.steps for trace in demonstrations):
        raise InputError(
            f"{', '.join(map(str, listed_files(traces))) or 'no trace was given'}: there is no step to learn from"
        )
    training = [read_problem(path, domain, CLASSICAL) for path in listed_files(problems)]
    model = learn_model(
        domain,
        demonstrations,
        exploration,
        problems=training,
        macros=macros,
        ips=ips,
        seed=seed,
        noise=noise,
        preconditions=preconditions,
        cost_model=cost_model,
    )
    if not model.domain.operators:
        raise InputError(f"{listed_files(traces)[0]}: no step changes the state, so no operator can be learned")
    model = model.counting_steps() if macro_costs else model
    if folder:
        folder.write(model_files(model))
    return model


def _traces(paths: Paths, signature: Domain, partial: bool) -> list[Trace]:
    return [trace for path in listed_files(paths) for trace in read_traces(path, signature, partial=partial)]
