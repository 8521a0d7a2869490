"""A model from the traces that were cut from logs.

1. The usual learner finds the operators, from the scene's own predicates alone. It would take every fact that
   always held for a precondition, and with no failures it finds no negative or quantified one.
2. `rules` finds those preconditions instead, from the choices that each step had.
3. Macros are chosen for the operators with their rules, and `placements` gives `place` its habits.
"""

import logging
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

from pddl_tamp.learning.applicability import applicable, successor
from pddl_tamp.learning.learner import SELECTION_WORK, learn_model
from pddl_tamp.learning.macros.chains import find_chains
from pddl_tamp.learning.macros.cost_model import CostModel
from pddl_tamp.learning.model import Model, Unexplained
from pddl_tamp.learning.operators.outliers import tolerance
from pddl_tamp.learning.pruning import select_predicates
from pddl_tamp.learning.samplers.checking import PLACEMENTS
from pddl_tamp.learning.transitions import Transition, episodes
from pddl_tamp.learning.verdict import ENOUGH_STEPS
from pddl_tamp.logic.atoms import EQUALS, Atom, Atoms, Plan, Step
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.formulas import Condition, Not, bound, conjunction, literals_of, separated
from pddl_tamp.logic.situation import Situation
from pddl_tamp.logic.task import Problem
from pddl_tamp.logic.trace import Trace
from pddl_tamp.logs.conditions import PLACE, THING, Candidate, Candidates, beneath, nothing_on
from pddl_tamp.logs.placements import learn_habits
from pddl_tamp.logs.rules import Choice, Findings, Option, learn_rules
from pddl_tamp.logs.tracing import Reading
from pddl_tamp.logs.vocabulary import Vocabulary
from pddl_tamp.pddl.writer import condition_text
from pddl_tamp.scenes.manipulation.symbolic.operators import FIXTURE, MOVABLE, REGION

logger = logging.getLogger(__name__)

_PHYSICAL = ("on", "holding", "hand-empty", "part-of", "at", "lies-on", "lies-over")  # what effects depend on
_DEMANDED: dict[str, tuple[Condition, ...]] = {
    "pick": (nothing_on(THING),),
    "place": (Atom("support", (PLACE,)), Not(Atom(EQUALS, (THING, PLACE)))),
    "place-at": (Atom("suits", (THING, PLACE)),),
}


def learn_from_readings(
    vocabulary: Vocabulary,
    readings: Sequence[Reading],
    *,
    macros: str,
    ips: bool,
    seed: int,
    cost_model: CostModel,
) -> Model:
    traces = [trace for reading in readings for trace in reading.traces]
    signature = vocabulary.signature(traces)
    model = _operators(signature, traces, "pairs" if macros == "pairs" else "none", seed)
    domain = vocabulary.with_definitions(signature)
    steps = [step for episode in episodes(traces, exploring=False) for step in episode]
    candidates = Candidates(domain, _kinds_of_facts(steps, vocabulary.facts, domain))
    findings = {
        action: learn_rules(action, [*_choices(action, steps, domain)], candidates.of(action), domain)
        for action in _DEMANDED
    }
    has_regions = any(atom.predicate == "part-of" for atom in vocabulary.static)
    model = _with_rules(model, signature, domain, findings, has_regions)
    if macros == "auto":
        model = _with_macros(model, traces, cost_model)
    placements = [event.placement for reading in readings for event in reading.events if event.placement]
    if habits := learn_habits(placements):
        placing = [name for name, call in model.actions.items() if call.name == "place"]
        model = replace(model, samplers={name: {PLACEMENTS: habits} for name in placing})
        logger.info("Placements learned for: %s", ", ".join(sorted({s for h in habits for s in h["sites"]})))
    model = _with_verdict(model, readings, list(findings.values()), vocabulary)
    return select_predicates(model) if ips else model


def _operators(signature: Domain, traces: Sequence[Trace], macros: str, seed: int) -> Model:
    """What the usual learner makes of the scene's own predicates.

    It would take a rare outcome, such as the one pick from a spot, for an error in the traces. These have none, so
    it is shown such steps several times, and the evidence is then counted again.
    """
    own = replace(signature, predicates={p: ps for p, ps in signature.predicates.items() if p in _PHYSICAL})
    traces = [replace(trace, states=tuple(map(_observed, trace.states))) for trace in traces]
    steps = [step for episode in episodes(traces, exploring=False) for step in episode]
    by_outcome = defaultdict(list)
    for step in steps:
        by_outcome[step.step.name, *sorted(atom.predicate for atom in step.changes)].append(step)
    dismissed = tolerance(steps)
    rare = [step for alike in by_outcome.values() if len(alike) <= dismissed for step in alike]
    again = [Trace(t.objects, (t.before, t.after), (t.step,), (t.origin,)) for t in rare] * dismissed
    model = learn_model(own, traces + again, macros=macros, ips=False, seed=seed, noise=0, preconditions="safe")
    assert model.verdict
    seen = Counter(operator.name for t in steps if (operator := _operator_of(t, model)))
    counted = {name: replace(model.evidence[name], transitions=seen[name]) for name in model.actions}
    thin = {name: seen[name] for name in (*model.verdict.thin, *model.actions) if seen[name] < ENOUGH_STEPS}
    unexplained = tuple(dict.fromkeys(model.verdict.unexplained))
    verdict = replace(model.verdict, steps=len(steps), thin=thin, unexplained=unexplained)
    return replace(model, evidence={**model.evidence, **counted}, verdict=verdict)


def _operator_of(step: Transition, model: Model) -> Step | None:
    """The ground operator that does what a step did, if there is one."""
    options = applicable(step.step, step.before, step.objects, model)
    return next(
        (one for one in options if successor(one, step.before, step.objects, model.domain) == step.after), None
    )


def _observed(state: Atoms) -> Atoms:
    return frozenset(atom for atom in state if atom.predicate in _PHYSICAL)


def _kinds_of_facts(steps: Sequence[Transition], predicates: Collection[str], domain: Domain) -> set[Atom]:
    """The atoms of these predicates that hold before some step, with types in place of their objects."""
    found = set[Atom]()
    for step in steps:
        situation = Situation(step.before, step.objects_of(domain), axioms=domain.axioms)
        found.update(atom.bind(step.objects) for atom in situation.atoms(predicates))
    return found


def _second(atoms: Atoms, predicate: str, first: str) -> list[str]:
    """What a predicate relates something to."""
    return sorted(atom.args[1] for atom in atoms if atom.predicate == predicate and atom.args[0] == first)


def _choices(action: str, steps: Sequence[Transition], domain: Domain) -> Iterator[Choice]:
    """What each step did, and what else the scene would have let it do.

    As with a scene's own rules, one on `place` is about every site that an object is left on, at a spot too.
    """

    def kind(step: Transition, site: str) -> str:
        return next(kind for kind in (MOVABLE, REGION, FIXTURE) if domain.fits(step.objects[site], kind))

    for step in steps:
        thing, *target = step.step.args
        before = step.before
        if action == step.step.name == "pick":
            covered = {atom.args[1] for atom in before if atom.predicate == "on"}
            free = [name for name in step.objects_of(domain)(MOVABLE) if name not in (*covered, thing)]
            yield Choice(step, [Option(name) for name in (thing, *free)])
        elif action == step.step.name == "place-at":
            filled = {atom.args[1] for atom in before if atom.predicate == "at"}
            free = [spot for spot in _second(before, "suits", thing) if spot not in (*filled, *target)]
            yield Choice(step, [Option(thing, (spot,)) for spot in (*target, *free)])
        elif action == "place" and step.step.name != "pick":
            left_on = _second(step.after, "on", thing)
            left_on.sort(key=lambda site: (site not in target, kind(step, site) != REGION))
            offered = {atom.args[0] for atom in before if atom.predicate == "support"}
            if step.step.name == "place-at":
                offered = {atom.args[1] for atom in before if atom.predicate == "lies-on"}
            others = [(site, *_second(before, "part-of", site)) for site in sorted(offered - {thing, left_on[0]})]
            yield Choice(step, [Option(thing, tuple(on), kind(step, on[0])) for on in (left_on, *others)])


def _with_rules(
    model: Model, signature: Domain, domain: Domain, findings: dict[str, Findings], has_regions: bool
) -> Model:
    """The model with the rules as preconditions, in its macros too. `domain` defines the derived predicates."""
    rules = [(action, rule) for action, found in findings.items() for rule in found.rules]
    for action, rule in rules:
        logger.info("Rule on %s: %s", action, condition_text(rule.condition))
    if not any(atom.predicate in domain.derived for _, rule in rules for atom, _ in literals_of(rule.condition)):
        domain = signature
    primitives = [
        _ruled(model.domain.by_name[name], call.name, rules, has_regions) for name, call in model.actions.items()
    ]
    macros = [model.domain.by_name[name] for name in model.macros]
    model = replace(model, domain=replace(domain, operators=(*primitives, *macros)))
    composed = {name: model.composed(name) for name in model.macros}
    model = model.without_macros([name for name, macro in composed.items() if macro is None])
    return replace(model, domain=replace(domain, operators=(*primitives, *filter(None, composed.values()))))


def _ruled(operator: Operator, action: str, rules: Sequence[tuple[str, Candidate]], has_regions: bool) -> Operator:
    """An operator with the rules, and with what the scene itself demands of its action."""
    asked = [*_DEMANDED[action]]
    for ruled, rule in rules:
        if ruled == action:
            asked.append(rule.condition)
        if ruled == "place" and (action == "place-at" or (action == "place" and has_regions)):
            asked += beneath(rule, action)
    true, false, others = separated(bound(conjunction(asked), dict(zip((THING, PLACE), operator.variables))))
    return replace(operator.extended(pre=true, pre_not=false), conditions=operator.conditions + others)


def _with_macros(model: Model, traces: Sequence[Trace], cost_model: CostModel) -> Model:
    """With the chains that speed up planning from the start of each trace to its end, under the rules."""
    from pddl_tamp.learning.macros.measurement import WorkMeter
    from pddl_tamp.learning.macros.selection import select_macros

    runs = [(trace, plan) for trace in traces if (plan := plan_of(trace, model))]
    problems = []
    for trace, plan in runs:
        start = trace.states[0]
        objects = {name: type_ for name, type_ in trace.objects.items() if name not in model.domain.constants}
        problems.append(Problem("log", objects, start, tuple(sorted(trace.states[len(plan)] - start))))
    chains = find_chains([(trace.objects, trace.states[0], plan) for trace, plan in runs], model.domain)
    return select_macros(model, chains, WorkMeter(model, problems, cost_model, SELECTION_WORK)) if runs else model


def plan_of(trace: Trace, model: Model) -> Plan:
    """A trace as ground operators, for as long as the model explains it."""
    (steps,) = episodes([trace], exploring=False)
    return tuple(filter(None, takewhile(bool, (_operator_of(step, model) for step in steps))))


def _with_verdict(
    model: Model, readings: Sequence[Reading], findings: Sequence[Findings], vocabulary: Vocabulary
) -> Model:
    """The learner's verdict, with what was left out of the traces and what is unsure of the rules."""
    verdict = model.verdict
    assert verdict
    faults = [
        Unexplained(reading.log.origin(event.time), str(event.step), f"{event.fault}, and was left out")
        for reading in readings
        for event in reading.events
        if event.fault
    ]
    doubts = [guess for found in findings for guess in found.doubts]
    unknowns = [guess for found in findings for guess in found.unknowns]
    advice = []
    if faults:
        advice.append("Check the unexplained steps in the pictures of the cuts.")
    if doubts:
        advice.append("Record more logs, from other starts, and in them do all that the rules allow.")
    if vocabulary.unseen:
        advice.append(
            f"No log shows {', '.join(vocabulary.unseen)}; state any rule on that in the scene's domain."
        )
    trust = "doubtful" if verdict.trust == "good" and (faults or doubts or verdict.thin) else verdict.trust
    verdict = replace(
        verdict,
        trust="poor" if 4 * len(faults) > verdict.steps else trust,
        steps=verdict.steps + len(faults),
        noise_given=False,
        unexplained=(*verdict.unexplained, *faults),
        guesses=(*verdict.guesses, *doubts, *unknowns),
        advice=(*verdict.advice, *advice),
    )
    return replace(model, verdict=verdict)
