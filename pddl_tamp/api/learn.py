"""`learn`: learn a model from files of traces."""

from pddl_tamp.files.reading import PathLike, Paths, listed_files
from pddl_tamp.files.writing import OutputFolder
from pddl_tamp.learning.learner import check_options, learn_model, prepare
from pddl_tamp.learning.macros.cost_model import cost_model_for
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.storage import MODEL_FILES, model_files
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.features import CLASSICAL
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
    learner: str = "default",
) -> Model:
    """Learn a model from files of demonstrations and, if there are any, of exploration and training problems.

    With `macros="auto"`, the macros must pay for `planner`: by default, the one that `solve` would use.
    """
    cost_model = cost_model_for(planner)
    prepare(macros, cost_model)
    check_options(noise, preconditions, learner)
    traces, explore, problems = map(listed_files, (traces, explore, problems))
    inputs = [signature, *traces, *explore, *problems]
    folder = None if out is None else OutputFolder(out, MODEL_FILES, force=force, inputs=inputs)
    domain = read_signature(signature)
    demonstrations = [trace for path in traces for trace in read_traces(path, domain, partial=partial)]
    exploration = [trace for path in explore for trace in read_traces(path, domain, partial=partial)]
    if not any(trace.steps for trace in demonstrations):
        source = ", ".join(map(str, traces)) or "no trace was given"
        raise InputError(f"{source}: there is no step to learn from")
    model = learn_model(
        domain,
        demonstrations,
        exploration,
        problems=[read_problem(path, domain, CLASSICAL) for path in problems],
        macros=macros,
        ips=ips,
        seed=seed,
        noise=noise,
        preconditions=preconditions,
        learner=learner,
        cost_model=cost_model,
    )
    if not model.domain.operators:
        raise InputError(f"{traces[0]}: no step changes the state, so no operator can be learned")
    if macro_costs:
        model = model.counting_steps()
    if folder:
        folder.write(model_files(model))
    return model
