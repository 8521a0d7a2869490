"""Every kind of export is read by Unified Planning and by the `pddl` package, and still has its plans."""

import pytest

import pddl_tamp
from pddl_tamp.pddl.plans import plan_text
from tests.support.samples import ROOT, up_accepts
from tests.support.scene_samples import CUBE, TABLE, TRAY, box, scene, toml

pytestmark = pytest.mark.filterwarnings("ignore:We cannot establish whether")
BOTH = pytest.mark.parametrize("strips", [False, True])


def check_read(domain, problem, *, derived=False):
    """Both readers take the files, and Unified Planning accepts our plan for them, which is returned."""
    import pddl

    pddl.parse_problem(problem).check(pddl.parse_domain(domain))
    result = pddl_tamp.solve(domain, problem, planner="gbfs", timeout=60)
    assert result.solved, result.message
    assert derived or up_accepts(domain, problem, plan_text(result.plan))
    return result.plan


def check_export(model, problem, out, strips, **options):
    plan = check_read(*pddl_tamp.export(model, [problem], out, strips=strips), **options)
    assert pddl_tamp.validate(model, problem, pddl_tamp.expand(model, plan))


@BOTH
@pytest.mark.parametrize("name", ["cover", "blocks", "painting", "kitchen"])
def test_the_domains_that_we_ship(name, strips, tmp_path):
    domain = ROOT / "domains" / f"{name}.pddl"
    problem = ROOT / "problems" / name / "p01.pddl"
    check_read(domain, problem)
    check_export(domain, problem, tmp_path, strips)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("cover", {"macros": "none"}),
        ("cover", {"macros": "pairs"}),
        ("cover", {"macros": "pairs", "macro_costs": True}),
        *(
            (name, {"oracle": True, "size": 2})
            for name in ("blocks", "painting", "kitchen", "kitchen-tight", "clutter")
        ),
    ],
)
def test_what_run_writes_for_the_built_in_environments(name, options, tmp_path):
    pddl_tamp.run(name, planner="astar", out=tmp_path, **options)
    problem = tmp_path / "problems/p01.pddl"
    check_read(tmp_path / "model/domain.pddl", problem)
    for strips in (False, True):
        check_export(tmp_path / "model", problem, tmp_path / f"out-{strips}", strips)


@pytest.mark.parametrize(
    "goal",
    [
        "(on cube tray)",
        "(and (not (on cube table)) (hand-empty))",
        "(or (on cube tray) (and (on die tray) (not (on cube table))))",
        "(forall (?o - movable) (on ?o tray))",
        "(exists (?o - movable) (and (on ?o tray) (not (= ?o cube))))",
    ],
)
def test_scenes_with_any_goal(goal, write, tmp_path):
    path = write("scene.toml", toml(scene(goal, (CUBE, box("die", 0.5, 0.05)))))
    assert pddl_tamp.run(path, planner="astar", out=tmp_path / "run").solutions[0].solved
    model = tmp_path / "run/model"
    problem = tmp_path / "run/problems/p01.pddl"
    check_read(model / "domain.pddl", problem)
    assert pddl_tamp.validate(model / "domain.pddl", problem, tmp_path / "run/plans/p01.plan")
    for strips in (False, True):
        check_export(model, problem, tmp_path / f"out-{strips}", strips)
    assert pddl_tamp.run(path, planner="astar", model=model).solutions[0].solved


@BOTH
def test_a_scene_with_types_of_the_users_and_a_fixture_named_like_a_type(strips, write, tmp_path):
    rules = """(define (domain wash) (:types dish sink tool) (:constants cube - dish cube - tool site - sink)
     (:predicates (on ?a ?b) (clean ?d - dish))
     (:action wash :parameters (?d - dish ?s - sink) :precondition (on ?d ?s) :effect (clean ?d)))"""
    write("wash.pddl", rules)
    keys = scene("(clean cube)", fixtures=(TABLE, TRAY | {"name": "site"}), domain="wash.pddl")
    assert pddl_tamp.run(write("scene.toml", toml(keys)), planner="astar", out=tmp_path).solutions[0].solved
    check_export(tmp_path / "model", tmp_path / "problems/p01.pddl", tmp_path / "out", strips)


def task(types="t u", at="?x - t", go="?a ?b - t", pre="", effect="", more="", objects="a b - t", **problem):
    declared = f"(:types {types})" if types else ""
    domain = f"""(define (domain d) {declared} (:predicates (at {at}) (up)) {more}
     (:action go :parameters ({go}) :precondition (and (at ?a) {pre})
      :effect (and (not (at ?a)) (at ?b) {effect})))"""
    parts = {"init": "", "goal": "(at b)", "metric": ""} | problem
    rest = "(:init (at a) {init}) (:goal {goal}) {metric}".format(**parts)
    return domain, f"(define (problem p) (:domain d) (:objects {objects}) {rest})"


CHEAPEST = "(:metric minimize (total-cost))"
TASKS = {
    "untyped": task("", "?x", "?a ?b", "(not (= ?a ?b)) (not (at ?b))", objects="a b"),
    "equality": task(pre="(not (= ?a ?b))"),
    "equality of unrelated types": task(go="?a ?b - t ?c - u", pre="(not (= ?a ?c))", objects="a b - t c - u"),
    "object first": task(at="?x", go="?a - object ?b - t", objects="a - object b - t"),
    "wider than declared": task(go="?a ?b", objects="c - object a b - t"),
    "either": task(at="?x - (either t u)", go="?a ?b - (either t u)", objects="a - t b - u"),
    "two parents": task("t - u t - v"),
    "two types": task(at="?x", go="?a - t ?b - u", objects="a b - t b - u"),
    "one name for three things": task("t up", more="(:action up :parameters () :effect (up))", goal="(up)"),
    "costs": task(effect="(increase (total-cost) 2.5)", more="(:functions (total-cost))", metric=CHEAPEST),
    "adl": task(
        pre="(or (up) (exists (?c - t) (not (at ?c))))",
        effect="(forall (?c - t) (when (at ?c) (up)))",
        goal="(and (up) (forall (?c - t) (imply (at ?c) (= ?c b))))",
    ),
    "derived": task(more="(:derived (away) (exists (?c - t) (not (at ?c))))", pre="(away)"),
}


@BOTH
@pytest.mark.parametrize("kind", TASKS)
def test_domains_of_the_users(kind, strips, write, tmp_path):
    domain, problem = (write(name, text) for name, text in zip(("d.pddl", "p.pddl"), TASKS[kind]))
    check_export(domain, problem, tmp_path / "out", strips, derived=kind == "derived" and not strips)


def test_costs_from_a_function_keep_to_the_requirements_that_fast_downward_takes(write, tmp_path):
    functions = "(:functions (toll ?x - t) (total-cost))"
    tolls = "(= (toll a) 1) (= (toll b) 2)"
    texts = task(effect="(increase (total-cost) (toll ?b))", more=functions, init=tolls, metric=CHEAPEST)
    domain, problem = write("d.pddl", texts[0]), write("p.pddl", texts[1])
    exported = pddl_tamp.export(domain, [problem], tmp_path / "out")
    assert up_accepts(*exported, "(go a b)") and "fluents" not in exported[0].read_text()
    check_export(domain, problem, tmp_path / "plain", strips=True)


def test_what_collect_writes(tmp_path):
    import pddl
    from unified_planning.io import PDDLReader

    pddl_tamp.collect("cover", out=tmp_path)
    signature = tmp_path / "signature.pddl"
    assert (
        len(pddl.parse_domain(signature).actions) == len(PDDLReader().parse_problem(str(signature)).actions) == 2
    )
