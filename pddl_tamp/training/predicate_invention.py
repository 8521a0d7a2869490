"""Predicate invention in an environment: probe it, then choose among candidates (see `learning/predicates`)."""

import logging
from collections.abc import Sequence
from itertools import islice
from typing import Any

from pddl_tamp.learning.predicates.definitions import definition
from pddl_tamp.learning.predicates.naming import comment, readable_names
from pddl_tamp.learning.predicates.selection import PredicateSearch
from pddl_tamp.learning.predicates.table import FeatureTable
from pddl_tamp.logic.errors import InputError
from pddl_tamp.refine.invented import with_predicates
from pddl_tamp.training.learned_samplers import with_imitation
from pddl_tamp.training.planning_cost import PlanningCost
from pddl_tamp.training.probes import random_probes
from pddl_tamp.world.observations import Demonstration, Tried
from pddl_tamp.world.problems import training_scenarios
from pddl_tamp.world.simulator import Simulator

log = logging.getLogger(__name__)

MAX_DEMONSTRATIONS = 100  # that invention looks at
_GOALS = 20  # training problems whose goals are read, however few were demonstrated


def invent(simulator: Simulator, demos: Sequence[Demonstration], seed: int) -> tuple[Simulator, dict[str, Any]]:
    """A simulator with just the goal's predicates and invented ones, and the definitions of those."""
    env = simulator.environment
    demos = demos[:MAX_DEMONSTRATIONS]
    if not any(d.steps for d in demos):
        cause = "its traces are symbolic" if env.traces and not demos else "its demonstrations have no steps"
        raise InputError(f"predicates cannot be invented in '{simulator.name}': {cause}, so they show no features")
    scenarios = [d.scenario for d in demos] + [s for s, _ in islice(training_scenarios(simulator, seed), _GOALS)]
    in_goals = {atom.predicate for scenario in scenarios for atom in scenario.goal}
    bare = with_imitation(with_predicates(simulator, in_goals, {}), demos)
    log.info("Inventing predicates from %d demonstrations", len(demos))
    steps = [
        Tried(before, step.action, step.values, step.after)
        for demo in demos
        for before, step in zip(demo.states, demo.steps)
    ]
    table = FeatureTable(steps, random_probes(bare, demos, seed), bare.signature)
    if not table.numbers and not table.texts:
        raise InputError(
            f"predicates cannot be invented in '{simulator.name}': no feature is a number or a string"
        )
    search = PredicateSearch(table, [table.given(name, bare.holds) for name in bare.classifiers])
    cost = PlanningCost(bare, search, demos, seed)
    chosen = search.cheapest(search.most_predictive(), cost, cost.floor)
    invented = search.finished(chosen)
    taken = {*(p.name for p in env.predicates), *bare.signature.types, *bare.samplers}
    entries = [definition(predicate.types, predicate.formula) for predicate in invented]
    definitions = dict(zip(readable_names(entries, list(map(search.achiever, invented)), taken), entries))
    for name, entry in definitions.items():
        log.info("  %s: %s", name, comment(entry))
    return with_predicates(simulator, in_goals, definitions), definitions
