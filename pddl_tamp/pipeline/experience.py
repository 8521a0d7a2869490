"""Demonstrations and random exploration, collected from an environment."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import count, islice
from pathlib import Path

import numpy as np

from pddl_tamp.learning.composition import Call
from pddl_tamp.learning.model import Model
from pddl_tamp.learning.transitions import Lifter
from pddl_tamp.model.atoms import Atoms, Step
from pddl_tamp.model.domain import Domain
from pddl_tamp.model.errors import InputError, suggestion
from pddl_tamp.model.outcome import Limits
from pddl_tamp.model.task import Problem
from pddl_tamp.model.trace import Trace
from pddl_tamp.pddl.reader import parse_domain, read_domain
from pddl_tamp.pddl.syntax import Source
from pddl_tamp.pddl.traces import read_traces
from pddl_tamp.planners.registry import get_planner
from pddl_tamp.refine.bilevel import Bilevel, Strategy
from pddl_tamp.refine.replaying import replay_steps
from pddl_tamp.world.environment import RefinedStep, Scenario
from pddl_tamp.world.simulator import Simulator, crash
from pddl_tamp.world.state import State

log = logging.getLogger(__name__)

EXPLORATION_SAMPLES = 10  # a random action has failed only if none of so many samples changes the atoms
_DRAWS = 8
_ORACLE_SECONDS = 60  # generous, so that what is collected does not depend on the machine


class Stream(IntEnum):
    TRAINING, EXPLORATION, TEST, REFINEMENT, CHECK = range(5)


def generator(seed: int, stream: Stream, index: int = 0) -> np.random.Generator:
    """Random numbers for one purpose. Test problems thus depend on nothing but the seed and their number."""
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    return np.random.default_rng([seed, stream, index])


@dataclass(frozen=True)
class Experience:
    signature: Domain
    demonstrations: tuple[Trace, ...]
    exploration: tuple[Trace, ...]
    problems: tuple[Problem, ...]  # that were demonstrated


def gather(simulator: Simulator, seed: int) -> Experience:
    env, rng = simulator.environment, generator(seed, Stream.EXPLORATION)
    if env.traces:
        demos = [trace for path in env.traces for trace in read_traces(path, simulator.signature)]
        scenarios = [scenario for scenario, _ in islice(training_scenarios(simulator, seed), env.demonstrations)]
        visited = [scenario.state for scenario in scenarios]  # traces hold no continuous states
    else:
        solved = _demonstrations(simulator, seed)
        scenarios = [scenario for scenario, _ in solved]
        paths = [[scenario.state, *(step.after for step in steps)] for scenario, steps in solved]
        demos = [
            Trace(
                dict(path[0].objects), tuple(map(simulator.abstract, path)), tuple(step.action for step in steps)
            )
            for path, (_, steps) in zip(paths, solved)
        ]
        visited = [state for path in paths for state in path]
    exploration = tuple(islice(_explore(simulator, visited, rng), env.explorations))
    return Experience(simulator.signature, tuple(demos), exploration, tuple(map(simulator.problem, scenarios)))


def training_scenarios(simulator: Simulator, seed: int) -> Iterator[tuple[Scenario, np.random.Generator]]:
    sizes = simulator.environment.training_sizes
    for index in count():
        rng = generator(seed, Stream.TRAINING, index)
        yield simulator.scenario(sizes[index % len(sizes)], rng), rng


def oracle_model(simulator: Simulator) -> Model:
    """The environment's own operators. Each runs the action that its name is or starts with."""
    oracle, signature = simulator.environment.oracle, simulator.signature
    if oracle is None:
        raise simulator.mistake("it needs oracle operators, a demonstrate method or traces")
    is_text = isinstance(oracle, str) and "(" in oracle and not oracle.endswith(".pddl")
    domain = (
        parse_domain(Source(str(oracle), f"{simulator.name}'s oracle")) if is_text else read_domain(Path(oracle))
    )
    actions = {}
    for operator in domain.operators:
        names = [name for name in signature.by_name if f"{operator.name}-".startswith((f"{name}-", f"{name}_"))]
        if not names:
            hint = suggestion(operator.name, signature.by_name)
            raise simulator.mistake(f"oracle operator '{operator.name}' is named after none of its actions{hint}")
        name = max(names, key=len)
        actions[operator.name] = Call(name, tuple(range(len(signature.by_name[name].parameters))))
    model = Model(domain, actions)
    check_fit(model, simulator, "the oracle")
    predicates = {**signature.predicates, **domain.predicates}
    return replace(
        model, domain=replace(domain, name=signature.name, types=signature.types, predicates=predicates)
    )


def check_fit(model: Model, simulator: Simulator, source: str) -> None:
    """Whether a model speaks of this environment's types, predicates and actions."""
    signature, domain = simulator.signature, model.domain
    complaint = f"{source} does not fit environment '{simulator.name}', which has no"
    for name in domain.types.keys() - signature.types.keys():
        raise InputError(f"{complaint} type '{name}'{suggestion(name, signature.types)}")
    for name in sorted(domain.used_predicates):
        if name not in signature.predicates or len(signature.predicates[name]) != len(domain.predicates[name]):
            raise InputError(f"{complaint} predicate '{name}' with {len(domain.predicates[name])} argument(s)")
    for name, call in model.actions.items():
        own, action = domain.by_name[name].parameters, signature.by_name.get(call.name)
        if (
            action is None
            or len(action.parameters) != len(call.indices)
            or not all(
                i < len(own) and signature.overlap(own[i].type, p.type)
                for i, p in zip(call.indices, action.parameters)
            )
        ):
            raise InputError(f"{complaint} action '{call.name}' that takes the first parameters of '{name}'")


def _demonstrations(simulator: Simulator, seed: int) -> list[tuple[Scenario, Sequence[RefinedStep]]]:
    env, oracle, failures = simulator.environment, None, 0
    solved: list[tuple[Scenario, Sequence[RefinedStep]]] = []
    for scenario, rng in training_scenarios(simulator, seed):
        if len(solved) >= env.demonstrations:
            break
        steps = _scripted(simulator, scenario, rng)
        if steps is None:
            oracle = oracle or oracle_model(simulator)
            bilevel = Bilevel(simulator, oracle, get_planner("astar"), Strategy(motions=False), rng)
            solution = bilevel.solve(scenario, Limits(max(env.timeout, _ORACLE_SECONDS)))
            if not solution.solved:
                failures += 1
                if failures > len(solved) + 1:
                    raise simulator.mistake(f"its oracle cannot solve its training problems: {solution.message}")
                log.warning("a training problem is left out: %s", solution.message)
                continue
            steps = solution.steps
        solved.append((scenario, steps))
    return solved


def _scripted(simulator: Simulator, scenario: Scenario, rng: np.random.Generator) -> Sequence[RefinedStep] | None:
    state = scenario.state
    try:
        script = simulator.environment.demonstrate(scenario, rng)
        if script is None:
            return None
        commands = [
            RefinedStep(Step(name, tuple(args)), tuple(values), state, state) for (name, args), values in script
        ]
    except Exception as error:
        raise crash(error, "demonstrating", state) from error
    steps, verdict = replay_steps(simulator, scenario, commands)
    if not verdict:
        raise simulator.mistake(f"a demonstration does not work: {verdict.message}")
    return steps


def random_action(simulator: Simulator, state: State, rng: np.random.Generator, name: str | None = None) -> Step:
    """Any action, or the named one if the state has objects for it, on random objects."""
    members = {
        op.name: [simulator.objects_of(state, p.type) for p in op.parameters]
        for op in simulator.signature.operators
    }
    if not (names := [action for action, choices in members.items() if all(choices)]):
        raise simulator.mistake("a scenario has no objects that any action could take")
    name = name if name in names else names[rng.integers(len(names))]
    return Step(name, tuple(objects[rng.integers(len(objects))] for objects in members[name]))


def _explore(simulator: Simulator, starts: Sequence[State], rng: np.random.Generator) -> Iterator[Trace]:
    """One-step traces of random actions, from the states given and from new ones that exploration reaches.

    Of a few random draws, the one is taken whose arguments' atoms the action has met least. Otherwise the rare
    situations in which just one precondition is missing would go untried, and it would not be learned.
    """
    pool = [(state, simulator.abstract(state)) for state in starts]
    known, tried = {atoms for _, atoms in pool}, Counter[object]()

    def situation(draw: tuple[State, Atoms, Step]) -> object:
        _, atoms, action = draw
        return action.name, Lifter({f"?{i}": obj for i, obj in enumerate(action.args)}, ()).state(atoms)

    while pool:
        draws: list[tuple[State, Atoms, Step]] = []
        while len(draws) < (_DRAWS if draws and draws[0][2].args else 1):
            state, atoms = pool[rng.integers(len(pool))]
            draws.append((state, atoms, random_action(simulator, state, rng, draws[0][2].name if draws else None)))
        state, before, action = chosen = min(draws, key=lambda draw: tried[situation(draw)])
        tried[situation(chosen)] += 1
        after = before
        for _ in range(EXPLORATION_SAMPLES if simulator.samplers[action.name] else 1):
            outcome = simulator.step(state, action, simulator.sample(state, action, rng))
            if isinstance(outcome, State) and (after := simulator.abstract(outcome)) != before:
                pool += [] if after in known else [(outcome, after)]
                known.add(after)
                break
        yield Trace(dict(state.objects), (before, after), (action,))
