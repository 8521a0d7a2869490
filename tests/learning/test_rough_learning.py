"""Learning from recordings as they really are: noisy, seen in part, with failures, and in several formats."""

import random
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import pddl_tamp
from pddl_tamp import Atom, InputError, Step
from pddl_tamp.learning.applicability import applicable, successors
from pddl_tamp.learning.denoising import cells
from pddl_tamp.learning.learner import learn_model
from pddl_tamp.logic.domain import Operator
from pddl_tamp.logic.trace import Trace
from pddl_tamp.pddl.reader import read_signature
from pddl_tamp.pddl.syntax import Source
from pddl_tamp.pddl.traces import parse_traces, read_traces, traces_text
from pddl_tamp.pddl.writer import domain_text
from tests.support.samples import DOMAIN, PROBLEM, TRACE, ground_operators, task_of

ROOMS = task_of(
    problem="""(define (problem p) (:objects a b c d - room x y z - box) (:goal (and))
    (:init (at a) (in x a) (in y b) (in z d) (door a b) (door b c) (door c a) (door c d) (door d a) (door b a)))"""
)


def signature_of(task):
    operators = tuple(Operator(op.name, op.parameters) for op in task.domain.operators)
    return replace(task.domain, operators=operators, requirements=frozenset())


def walks(task, episodes, steps, rng, failing=0.0, start=None):
    """Random walks. With chance `failing`, a step is any at all, and changes nothing unless it applies."""
    operators = ground_operators(task)
    traces = []
    for _ in range(episodes):
        states = [start(rng) if start else task.problem.init]
        plan = []
        for _ in range(steps):
            allowed = [step for step, op in operators.items() if op.applies(states[-1], task.objects_of)]
            step = rng.choice(list(operators) if rng.random() < failing or not allowed else allowed)
            plan.append(step)
            states.append(operators[step].apply(states[-1], task.objects_of) if step in allowed else states[-1])
        traces.append(Trace(task.objects, tuple(states), tuple(plan)))
    return traces


def all_atoms(signature, objects):
    def fitting(type_):
        return [name for name, own in objects.items() if signature.fits(own, type_)]

    return [
        Atom(name, args)
        for name, parameters in signature.predicates.items()
        for args in product(*(fitting(p.type) for p in parameters))
    ]


def roughened(traces, signature, kind, share, rng, only=None):
    """The traces with a share of their atoms flipped, dropped or hidden, or of their states skipped."""
    rough = []
    for trace in traces:
        atoms = [atom for atom in all_atoms(signature, trace.objects) if only in (None, atom.predicate)]
        hits = [frozenset(atom for atom in atoms if rng.random() < share) for _ in trace.states]
        if kind == "skip":
            hits = [frozenset(atoms if rng.random() < share else ()) for _ in trace.states]
        states = tuple(state ^ hit if kind == "flip" else state - hit for state, hit in zip(trace.states, hits))
        false = tuple(frozenset(atoms) - state - hit for state, hit in zip(trace.states, hits))
        rough.append(replace(trace, states=states, false=false if kind in ("hide", "skip") else ()))
    return rough


def learn(task, demonstrations, exploration=(), **options):
    return learn_model(signature_of(task), demonstrations, exploration, macros="none", **options)


def disagreements(model, task, traces):
    """Steps in the traces' states on which the model and the true domain differ."""
    operators = ground_operators(task)
    return [
        (step, state)
        for state in {state for trace in traces for state in trace.states}
        for step, op in operators.items()
        if set(successors(step, state, task.objects, model)) - {state}
        != ({op.apply(state, task.objects_of)} - {state} if op.applies(state, task.objects_of) else set())
    ]


@pytest.mark.parametrize(
    ("kind", "share"), [("flip", 0.01), ("flip", 0.1), ("drop", 0.1), ("hide", 0.6), ("skip", 0.4)]
)
@pytest.mark.parametrize("seed", range(2))
def test_rough_traces_give_the_model_of_the_clean_ones(kind, share, seed):
    rng = random.Random(seed)
    clean = walks(ROOMS, 10, 25, rng)
    model = learn(ROOMS, roughened(clean, ROOMS.domain, kind, share, rng))
    assert model.domain == learn(ROOMS, clean).domain
    if kind != "drop":
        assert model.verdict.noise == pytest.approx(share * (kind == "flip"), rel=0.25)


def test_one_bad_sensor_given_noise_and_sampled_atoms(monkeypatch):
    rng = random.Random(0)
    clean = walks(ROOMS, 10, 25, rng)
    wanted = learn(ROOMS, clean)
    assert wanted.verdict.noise == 0 and wanted.verdict.trust == "good"
    assert learn(ROOMS, roughened(clean, ROOMS.domain, "flip", 0.15, rng, "in")).domain == wanted.domain
    noisy = roughened(clean, ROOMS.domain, "flip", 0.05, rng)
    told = learn(ROOMS, noisy, noise=0.04)
    assert told.domain == wanted.domain and (told.verdict.noise, told.verdict.noise_given) == (0.04, True)
    assert learn(ROOMS, noisy, noise=0).verdict.trust == "poor"
    monkeypatch.setattr(cells, "MAX_COLUMNS", 10)
    assert learn(ROOMS, roughened(clean, ROOMS.domain, "flip", 0.02, rng)).domain == wanted.domain
    with pytest.raises(InputError, match="from 0 to below"):
        learn(ROOMS, clean, noise=5)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_failed_attempts_within_demonstrations(noise):
    rng = random.Random(0)
    traces = walks(ROOMS, 12, 30, rng, failing=0.3)
    model = learn(ROOMS, roughened(traces, ROOMS.domain, "flip", noise, rng))
    assert len(model.domain.operators) == 3
    for op in ROOMS.domain.operators:
        own = model.domain.by_name[op.name]
        assert set(op.pre) <= set(own.pre) and (set(op.add), set(op.delete)) == (set(own.add), set(own.delete))


@pytest.mark.parametrize("noise", [0, 0.03])
@pytest.mark.parametrize("tries", [1, 10, 300])
def test_exploration_never_takes_away_a_true_precondition(tries, noise):
    rng = random.Random(tries)
    demos = walks(ROOMS, 6, 20, rng)
    states = [state for trace in demos for state in trace.states]
    exploration = walks(ROOMS, tries, 1, rng, failing=1, start=lambda rng: rng.choice(states))
    rough = (roughened(traces, ROOMS.domain, "flip", noise, rng) for traces in (demos, exploration))
    model = learn(ROOMS, *rough)
    assert all(set(op.pre) <= set(model.domain.by_name[op.name].pre) for op in ROOMS.domain.operators)
    assert len(disagreements(model, ROOMS, demos)) <= len(disagreements(learn(ROOMS, demos), ROOMS, demos))


def test_the_greedy_search_is_named_and_its_guesses_are_listed():
    demo = walks(ROOMS, 4, 20, random.Random(0))
    failure = Trace(ROOMS.objects, (ROOMS.problem.init,) * 2, (Step("go", ("b", "c")),))
    verdict = learn(ROOMS, demo, [failure], preconditions="greedy").verdict
    assert verdict.greedy and ("go", "(door ?a ?b)") in [(guess.operator, guess.atom) for guess in verdict.guesses]
    assert not learn(ROOMS, demo, [failure]).verdict.guesses


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_real_second_outcome_survives(noise):
    """One drop in four cracks the box, for good."""
    task = task_of(
        DOMAIN.replace("(busy) (door", "(busy) (cracked ?b - box) (door"),
        PROBLEM.replace("crate - box", " ".join(["crate", *"pqrstuv", "- box"])).replace(
            "(at hall)", "(at hall) " + " ".join(f"(in {box} hall)" for box in "pqrstuv")
        ),
    )
    rng = random.Random(0)
    traces = []
    for trace in walks(task, 25, 20, rng):
        cracked = frozenset()
        states = [trace.states[0]]
        for step, state in zip(trace.steps, trace.states[1:]):
            if step.name == "drop" and rng.random() < 0.25:
                cracked |= {Atom("cracked", step.args[:1])}
            states.append(state | cracked)
        traces.append(replace(trace, states=tuple(states)))
    model = learn(task, roughened(traces, task.domain, "flip", noise, rng))
    drops = [name for name, call in model.actions.items() if call.name == "drop"]
    assert len(model.domain.operators) == 4 and len(drops) == 2
    assert model.evidence["drop-cracked"].probability == pytest.approx(0.25, abs=0.1)


RICH = {
    "carried": (
        "(cart ?p - place) (at ?t - thing ?p - place) (in ?t - thing)",
        """(:action roll :parameters (?a ?b - place) :precondition (cart ?a) :effect (and (cart ?b) (not (cart ?a))
          (forall (?t - thing) (when (in ?t) (and (at ?t ?b) (not (at ?t ?a)))))))
        (:action load :parameters (?t - thing ?p - place) :precondition (and (cart ?p) (at ?t ?p)) :effect (in ?t))
        (:action unload :parameters (?t - thing) :precondition (in ?t) :effect (not (in ?t)))""",
        "(cart x) (at a x) (at b x) (at c y) (at d z)",
    ),
    "two conditions": (
        "(wet ?t - thing) (hot ?t - thing) (dry ?t - thing) (soft ?t - thing) (seen ?t - thing)",
        """(:action bake :parameters (?t - thing) :effect (and (seen ?t)
          (when (wet ?t) (dry ?t)) (when (not (hot ?t)) (soft ?t))))
        (:action reset :parameters (?t - thing) :effect (and (not (seen ?t)) (not (dry ?t)) (not (soft ?t))))""",
        "(wet a) (wet b) (hot b) (hot c)",
    ),
    "toggle": (
        "(lit ?t - thing)",
        """(:action press :parameters (?t - thing)
          :effect (and (when (lit ?t) (not (lit ?t))) (when (not (lit ?t)) (lit ?t))))""",
        "",
    ),
    "wherever the robot is": (
        "(robot ?p - place) (at ?t - thing ?p - place) (wet ?t - thing)",
        """(:action go :parameters (?a ?b - place) :precondition (robot ?a)
          :effect (and (robot ?b) (not (robot ?a))))
        (:action spray :effect (forall (?t - thing ?p - place) (when (and (robot ?p) (at ?t ?p)) (wet ?t))))
        (:action wipe :effect (forall (?t - thing) (not (wet ?t))))""",
        "(robot x) (at a x) (at b x) (at c y) (at d z)",
    ),
    "a key that fits": (
        "(holding ?t - thing) (fits ?t - thing ?p - place) (open ?p - place)",
        """(:action take :parameters (?t - thing) :effect (holding ?t))
        (:action drop :parameters (?t - thing) :precondition (holding ?t) :effect (not (holding ?t)))
        (:action shut :parameters (?p - place) :precondition (open ?p) :effect (not (open ?p)))
        (:action unlock :parameters (?p - place)
          :precondition (exists (?t - thing) (and (holding ?t) (fits ?t ?p))) :effect (open ?p))""",
        "(fits a x) (fits b y) (fits c z)",
    ),
    "nothing inside": (
        "(in ?t - thing ?p - place) (shut ?p - place)",
        """(:action put :parameters (?t - thing ?p - place) :effect (in ?t ?p))
        (:action empty :parameters (?p - place)
          :effect (and (not (shut ?p)) (forall (?t - thing) (not (in ?t ?p)))))
        (:action fold :parameters (?p - place) :precondition (forall (?t - thing) (not (in ?t ?p)))
          :effect (shut ?p))""",
        "",
    ),
    "either will do": (
        "(red ?t - thing) (blue ?t - thing) (sold ?t - thing)",
        """(:action sell :parameters (?t - thing) :precondition (or (red ?t) (blue ?t)) :effect (sold ?t))
        (:action refund :parameters (?t - thing) :precondition (sold ?t) :effect (not (sold ?t)))""",
        "(red a) (blue b) (red c) (blue c)",
    ),
}


def rich_task(name):
    predicates, actions, init = RICH[name]
    return task_of(
        f"(define (domain d) (:types thing place) (:predicates {predicates}) {actions})",
        f"(define (problem p) (:objects a b c d - thing x y z - place) (:init {init}) (:goal (and)))",
    )


@pytest.mark.parametrize("name", RICH)
def test_richer_operators_behave_as_the_true_ones_in_new_states(name, tmp_path):
    task = rich_task(name)
    rng = random.Random(0)
    model = learn(task, walks(task, 12, 25, rng), walks(task, 12, 25, rng, failing=1))
    assert not disagreements(model, task, walks(task, 5, 30, rng)), domain_text(model.domain)
    assert not model.verdict.unexplained and not model.verdict.noise
    pddl_tamp.save_model(model, tmp_path)
    assert pddl_tamp.load_model(tmp_path) == model


def test_a_universal_effect_through_noise_and_into_macros():
    task = rich_task("carried")
    rng = random.Random(0)
    noisy = roughened(walks(task, 20, 30, rng), task.domain, "flip", 0.02, rng)
    model = learn_model(signature_of(task), noisy)
    states = walks(task, 5, 30, rng)
    assert not disagreements(model.without_macros(), task, states), domain_text(model.domain)
    assert len(list(applicable(Step("roll", ("x", "y")), task.problem.init, task.objects, model))) == 1


def test_the_signatures_costs_are_kept(write, tmp_path):
    signature = DOMAIN.replace("(:action go", "(:functions (far ?r - room)) (:action go")
    signature = signature.replace("(at ?b) (not", "(at ?b) (increase (total-cost) (far ?b)) (not")
    signature = signature.replace("(held ?b) (busy) (not", "(held ?b) (busy) (increase (total-cost) 0.5) (not")
    pddl_tamp.learn(write("d.pddl", signature), write("t.traj", TRACE), out=tmp_path / "m")
    problem = PROBLEM.replace("(door lab hall)", "(= (far lab) 7)")
    problem = problem.replace("(:goal (in crate hall))", "(:goal (held crate)) (:metric minimize (total-cost))")
    assert pddl_tamp.solve(tmp_path / "m", write("p.pddl", problem), planner="astar").cost == 7.5


FIRST = "(at hall) (door hall lab)"
SECOND = "(at lab) (door hall lab)"
FORMATS = {
    "sam": f"((:init {FIRST} (= (fuel) 2))\n(operator: (go hall lab))\n(:state {SECOND} (= (fuel) 1.5))\n)",
    "fama": f"(trajectory\n(:objects hall lab - room)\n(:init {FIRST})\n(:action (go hall lab))"
    f"\n(:state {SECOND}))",
    "offlam": f"(:observation (:state {FIRST} (not (at lab)))\n(:action (go hall lab))"
    f"\n(:state {SECOND} (not (at hall))))",
}


@pytest.mark.parametrize("name", FORMATS)
def test_formats_are_told_apart_by_content(name, write, caplog):
    wanted = parse_traces(
        Source(f"(:trajectory (:state {FIRST}) (:action (go hall lab)) (:state {SECOND}))"), ROOMS.domain
    )
    for text in (FORMATS[name].encode(), FORMATS[name].upper().replace("\n", "\r\n").encode("utf-16")):
        assert read_traces(write("trace", text), ROOMS.domain) == wanted
    assert ("trace:1:35: numbers are not learned from, so these are passed over: fuel" in caplog.text) == (
        name == "sam"
    )


def test_partial_states(caplog):
    text = "(:trajectory (:state (at a) (not (busy))) (:action (go a b)) (:action (go b a)) (:state (not (at b))))"
    (trace,) = parse_traces(Source(text), ROOMS.domain, partial=True)
    assert [(len(true), len(false)) for true, false in zip(trace.states, trace.false)] == [(1, 1), (0, 0), (0, 1)]
    assert parse_traces(Source(traces_text([trace])), ROOMS.domain, partial=True) == [trace]
    with pytest.raises(InputError, match="if states are missing, say --partial"):
        parse_traces(Source(text), ROOMS.domain)
    with pytest.raises(InputError, match=r"has \(at a\) both true and false"):
        parse_traces(Source(text.replace("(busy)", "(at a)")), ROOMS.domain, partial=True)
    parse_traces(Source(text.replace("(:action (go b a))", "")), ROOMS.domain)
    assert "if the rest are unknown, say --partial" in caplog.text


def test_the_verdict(cli, write):
    traces = walks(ROOMS, 4, 40, random.Random(0))
    odd = Trace(ROOMS.objects, (ROOMS.problem.init, frozenset()), (Step("go", ("a", "b")),))
    files = "--signature", write("d.pddl", DOMAIN), write("t/good", traces_text(traces)).parent, "--macros", "none"
    good = cli("learn", *files, "--out", "m", "--json").record
    assert (good["trust"], good["noise"], good["unexplained"], good["advice"]) == ("good", 0, [], [])
    write("t/odd", traces_text([odd]))
    record = cli("learn", *files, "--out", "m", "--noise", 0, "--json").record
    assert [(entry["file"][-3:], entry["line"]) for entry in record["unexplained"]] == [("odd", 4)]
    text = cli("learn", "--signature", "d.pddl", write("short", TRACE), "--macros", "none", "--out", "m").stdout
    assert "Verdict: poor" in text and "drop 0, go 1, take 1" in text and "Record drop at all" in text


@pytest.mark.parametrize(("name", "size"), [("kitchen", 7), ("blocks", 4)])
def test_a_model_from_noisy_demonstrations_is_refined(name, size, environment, tmp_path):
    env = environment(name)
    signature_file, demos, _ = pddl_tamp.collect(env, tmp_path)
    signature = read_signature(signature_file)
    noisy = roughened(read_traces(demos, signature), signature, "flip", 0.05, random.Random(0))
    model = learn_model(signature, noisy)
    assert model.verdict.noise == pytest.approx(0.05, abs=0.015)
    assert pddl_tamp.plan(env, model, env.scenario(size, np.random.default_rng(0)), planner="astar").solved


def test_a_step_in_a_large_world_does_not_pass_for_a_failure():
    """Only that step shows that one can ring a place from elsewhere."""
    task = task_of(
        """(define (domain d) (:predicates (at ?p) (lit ?p) (warm ?p) (rung ?p) (near ?p ?q))
        (:action ring :parameters (?here ?there) :precondition (at ?here) :effect (rung ?there)))""",
        "(define (problem p) (:init) (:goal (and)))",
    )
    traces = []
    for size, there in [(3, "p0")] * 9 + [(60, "p1")]:
        places = {f"p{number}": "object" for number in range(size)}
        before = frozenset(Atom(name, ("p0",)) for name in ("at", "lit", "warm"))
        traces.append(Trace(places, (before, before | {Atom("rung", (there,))}), (Step("ring", ("p0", there)),)))
    model = learn(task, roughened(traces, task.domain, "flip", 0.01, random.Random(0), "near"), noise=0.01)
    assert not model.verdict.unexplained
    assert model.domain.by_name["ring"].pre == learn(task, traces).domain.by_name["ring"].pre
