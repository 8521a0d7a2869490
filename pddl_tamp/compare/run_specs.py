"""From suites to runs: finds the problems, learns the models, and fingerprints what each run depends on."""

import inspect
import logging
import shlex
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

from pddl_tamp.api.macros import add_macros
from pddl_tamp.compare.experiment import PDDL_TIMEOUT, Suite, Variant
from pddl_tamp.compare.fingerprints import digest, file_checksums, model_fingerprint, robot_checksums
from pddl_tamp.compare.folders import find_tasks
from pddl_tamp.compare.results import FORMAT, Row
from pddl_tamp.compare.runs import EnvironmentSource, NamedText, RunSpec, scene_fingerprint, versions
from pddl_tamp.envs.registry import is_scene, opened_environment, portable_spec
from pddl_tamp.files.reading import read_text
from pddl_tamp.learning.model import Model
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.outcome import Limits
from pddl_tamp.planners.registry import IN_HOUSE, get_planner
from pddl_tamp.refine.oracle import oracle_model
from pddl_tamp.training.data import gather, learn_from
from pddl_tamp.world.problems import check_counts, check_size, problem_size, time_limit
from pddl_tamp.world.randomness import Stream, generator
from pddl_tamp.world.simulator import Simulator

log = logging.getLogger(__name__)

MINED_PROBLEMS = 2  # the smallest of each domain


class _ResolvedPlanner(NamedTuple):
    name: str
    command: str  # the name as it works from any folder
    program: str  # a hash of the files that a cmd: planner is made of


def runs_of(suite: Suite) -> list[RunSpec]:
    planners = [_resolved(name) for name in dict.fromkeys(suite.planners)]
    runs = _pddl_runs if suite.is_pddl else _environment_runs
    return list(runs(suite, planners))


def _resolved(planner: str) -> _ResolvedPlanner:
    if planner in IN_HOUSE:
        return _ResolvedPlanner(planner, planner, "")
    with get_planner(planner) as made:  # so that a wrong name stops the grid before it starts
        if planner.startswith("fast-downward:"):
            made.prepare()
        words: list[str] = getattr(made, "words", [])
    files = file_checksums(path for path in map(Path, words) if path.is_absolute())
    return _ResolvedPlanner(
        planner, f"cmd:{shlex.join(words)}" if words else planner, digest(files) if files else ""
    )


def _spec(
    suite: Suite,
    variant: Variant,
    planner: _ResolvedPlanner,
    problem: str,
    seed: int,
    limits: Limits,
    inputs: Row,
    extra: Row,
) -> RunSpec:
    """A run without its task. `inputs` has the hashes for its key, and `extra` more fields for its row."""
    name, command, program = planner
    if program:
        inputs = inputs | {"planner": program}
    names = {"suite": suite.label, "problem": problem, "planner": name, "variant": variant.name, "seed": seed}
    bounds = {"timeout": float(limits.seconds or 0), "memory_mb": float(limits.memory_mb)}
    key = digest(names, bounds, inputs, versions())
    identity = {"format": FORMAT, **names, **bounds, **extra, "inputs": inputs, "key": key}
    return RunSpec(identity, command, seed, limits, refinement=variant.refinement)


def _pddl_runs(suite: Suite, planners: list[_ResolvedPlanner]) -> Iterator[RunSpec]:
    root = Path(suite.source)
    variants = suite.parsed_variants()
    for variant in variants:
        if variant.needs_environment:
            raise InputError(
                f"{root}: variant '{variant.name}' needs an environment; PDDL takes none, auto or auto+costs"
            )
    tasks = find_tasks(root)
    limits = Limits(suite.timeout or PDDL_TIMEOUT, suite.memory)

    @cache
    def text(path: Path) -> NamedText:
        return NamedText(str(path), read_text(path))

    @cache
    def mined(domain: Path) -> tuple[Model | None, list[Path]]:
        """Macros from the smallest problems, which are then left out of every variant's runs."""
        own = sorted((p for d, p in tasks if d == domain), key=lambda path: path.stat().st_size)
        if len(own) <= MINED_PROBLEMS or all(variant.base == "none" for variant in variants):
            return None, []
        try:
            model = add_macros(domain, own[:MINED_PROBLEMS])
        except InputError as error:
            log.warning("no macros for %s: %s", domain, error)
            return None, []
        log.info("Mined %d macro(s) for %s", len(model.macros), domain)
        return model if model.macros else None, own[:MINED_PROBLEMS]

    for domain, problem in tasks:
        macros, training = mined(domain)
        if problem in training:
            continue
        name = problem.relative_to(root).as_posix() if root.is_dir() else problem.name
        files = text(domain), text(problem)
        hashes = {"domain": digest(text(domain).text), "problem": digest(text(problem).text)}
        for variant, planner, seed in product(variants, planners, dict.fromkeys(suite.seeds)):
            model = macros if variant.base == "auto" else None
            if model and variant.costs:
                model = model.counting_steps()
            inputs = hashes | {"model": model_fingerprint(model)} if model else hashes
            counts = {"macros": len(model.macros) if model else 0}
            spec = _spec(suite, variant, planner, name, seed, limits, inputs, counts)
            yield replace(spec, model=model, files=files)


def _environment_runs(suite: Suite, planners: list[_ResolvedPlanner]) -> Iterator[RunSpec]:
    check_counts(suite.count, suite.size)
    if ":" not in suite.source and "/" in suite.source and not is_scene(suite.source):
        raise InputError(f"{suite.source}: no such file or folder")
    with opened_environment(suite.source, suite.robot) as env:
        check_size(env, suite.size)
        simulator = Simulator(env)
        source, environment_hash, other_hashes = _environment_source(suite, simulator)
        for seed in dict.fromkeys(suite.seeds):
            experience = None
            for variant in suite.parsed_variants():
                if variant.base == "oracle":
                    model = oracle_model(simulator)
                    learn_s = 0.0
                else:
                    experience = experience or gather(simulator, seed)
                    log.info("Learning %s, %s, seed %d", suite.label, variant.name, seed)
                    model, learn_s = learn_from(
                        experience, variant.base, variant.ips, seed, simulator, variant.learner
                    )
                model = model.counting_steps() if variant.costs else model
                counts = {
                    "operators": len(model.domain.operators),
                    "macros": len(model.macros),
                    "predicates": len(model.predicates),
                    "learn_s": learn_s,
                }
                inputs = {"environment": environment_hash, "model": model_fingerprint(model), **other_hashes}
                for index, planner in product(range(suite.count), planners):
                    size = problem_size(env, index, suite.size)
                    limits = Limits(time_limit(env, size, suite.timeout), suite.memory)
                    name = _problem_name(suite, index)
                    run = _spec(suite, variant, planner, name, seed, limits, inputs | {"size": size}, counts)
                    yield replace(run, model=model, environment=source, index=index, size=size)


def _environment_source(suite: Suite, simulator: Simulator) -> tuple[EnvironmentSource, str, Row]:
    """How a worker loads the environment; a hash of its code and settings; and hashes of its robot and scene."""
    env = simulator.environment
    scene = scene_fingerprint(env)
    spec = portable_spec(env) if ".py:" in suite.source or is_scene(suite.source) else suite.source
    code = Path(inspect.getfile(type(env))).read_text("latin-1")
    scenario = simulator.scenario(env.training_sizes[0], generator(0, Stream.CHECK))
    robot = env.describe(scenario.state).get("robot", {})
    robot_spec = suite.robot and robot.get("spec")
    hashes = {}
    if "urdf" in robot:
        hashes["robot"] = digest(robot_checksums(robot["urdf"]))
    if scene:
        hashes["scene"] = scene
    settings = {key: value for key, value in robot.items() if key != "urdf"}
    source = EnvironmentSource(spec, robot_spec, code if ".py:" in spec else None, scene)
    return source, digest(code, settings, robot_spec), hashes


def _problem_name(suite: Suite, index: int) -> str:
    if not is_scene(suite.source):
        return f"p{index + 1:02d}"
    return Path(suite.source).stem + (f"/{index + 1}" if index else "")
