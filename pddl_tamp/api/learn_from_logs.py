"""`learn --scene`: learn a model from pose logs."""

import logging

from pddl_tamp.files.reading import PathLike, Paths
from pddl_tamp.files.writing import OutputFolder
from pddl_tamp.learning.learner import prepare
from pddl_tamp.learning.macros.cost_model import cost_model_for
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.storage import MODEL_FILES, model_files
from pddl_tamp.logic.atoms import fresh_name
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logs.cutting import cut
from pddl_tamp.logs.learner import learn_from_readings
from pddl_tamp.logs.reading.files import listed_logs, read_log
from pddl_tamp.logs.tracing import Reading, Tracer
from pddl_tamp.logs.vocabulary import Vocabulary
from pddl_tamp.pddl.traces import traces_text
from pddl_tamp.pddl.writer import domain_text
from pddl_tamp.planners.base import Planner
from pddl_tamp.scenes.environment import SceneEnvironment

log = logging.getLogger(__name__)

_SIGNATURE = "signature.pddl"
_OF_A_LOG = r"traces/.*\.traj|cuts/.*\.png"


def learn_from_logs(
    scene: PathLike | SceneEnvironment,
    logs: Paths,
    *,
    macros: str = "auto",
    ips: bool = True,
    macro_costs: bool = False,
    seed: int = 0,
    out: PathLike | None = None,
    force: bool = False,
    planner: str | Planner | None = None,
) -> Model:
    """Learn a model from pose logs that were recorded in a scene: CSV files, ROS 2 bags, or folders of them.

    `out` also gets the traces that were cut from each log, their signature, and a picture of the cuts.
    """
    cost_model = cost_model_for(planner)
    prepare(macros, cost_model)
    paths = listed_logs(logs)
    environment = scene if isinstance(scene, SceneEnvironment) else SceneEnvironment(scene)
    described = environment.scene
    if not described.objects:
        raise InputError(f"{described.where('')}: the scene has no [[object]], so its logs can show no pick")
    inputs = [*paths, *filter(None, (described.path, described.domain))]
    folder = None if out is None else OutputFolder(out, (*MODEL_FILES, _SIGNATURE), force=force, inputs=inputs)
    vocabulary = Vocabulary(environment)
    tracer = Tracer(environment, vocabulary.static)
    readings = []
    for path in paths:
        recording = read_log(path, described)
        readings.append(tracer.read(recording, cut(recording, described)))
        _report(readings[-1])
    if not any(reading.traces for reading in readings):
        source = str(paths[0]) + " and the other logs" * (len(paths) > 1)
        raise InputError(f"{source}: there is no pick or place to learn from")
    model = learn_from_readings(vocabulary, readings, macros=macros, ips=ips, seed=seed, cost_model=cost_model)
    if macro_costs:
        model = model.counting_steps()
    if folder:
        folder.write({**model_files(model), **_cut_files(vocabulary, readings)}, stale=_OF_A_LOG)
    return model


def _report(reading: Reading) -> None:
    steps = [event.step.name for event in reading.events if not event.fault]
    counts = {
        "picks": steps.count("pick"),
        "places": len(steps) - steps.count("pick"),
        "missed grasps": sum(not grip.name for grip in reading.cuts.grips),
        "regrasps": len(reading.regrasps),
        "left out": len(reading.events) - len(steps),
    }
    if steps:
        log.info("%s: %s", reading.log.path, ", ".join(f"{what} {n}" for what, n in counts.items() if n))
    else:
        log.warning("%s: no pick or place was found in it", reading.log.path)


def _cut_files(vocabulary: Vocabulary, readings: list[Reading]) -> dict[str, str | bytes]:
    from pddl_tamp.logs.picture import picture

    signature = vocabulary.signature(trace for reading in readings for trace in reading.traces)
    files: dict[str, str | bytes] = {_SIGNATURE: domain_text(signature)}
    names: set[str] = set()
    for reading in readings:
        name = fresh_name(reading.log.path.resolve().stem.lower(), names)
        names.add(name)
        files[f"cuts/{name}.png"] = picture(reading)
        if reading.traces:
            files[f"traces/{name}.traj"] = traces_text(reading.traces)
    return files
