"""A learned model in a scene: it gets the scene's own operators, and adds its rules and macros."""

import pytest

import pddl_tamp
from pddl_tamp import InputError, SceneEnvironment
from tests.support.samples import up_accepts
from tests.support.scene_samples import CUBE, TABLE, TRAY, box, scene, spot, toml

TWO = scene("(and (on cube tray) (on die tray))", [CUBE, box("die", 0.5, 0.05)])
TOWER = [box(name, 0.5, -0.1, z=0.04 * level) for level, name in enumerate("abc")]
REVERSAL = scene("(and (at c base) (on b c) (on a b))", TOWER, spot=[spot("base", 0.5, -0.1)])

FACTS = "(define (domain facts) (:predicates (suited ?thing ?place)))"
SIGNATURE = """(define (domain lab) (:types site spot posture - object movable fixture region - site)
  (:predicates (on ?o - movable ?p - site) (holding ?o - movable) (hand-empty) (support ?p - site) (part-of ?r ?p)
    (at ?o ?s) (suits ?o ?s) (lies-on ?s ?p) (grounded ?s) (lies-over ?s ?t) (in-posture ?c) (suited ?o ?p))
  (:action pick :parameters (?o - movable)) (:action place :parameters (?o - movable ?p - site)))"""
DEMONSTRATION = """(:trajectory (:objects x - movable p q - fixture)
  (:state (on x p) (hand-empty) (suited x q)) (:action (pick x)) (:state (holding x) (suited x q))
  (:action (place x q)) (:state (on x q) (hand-empty) (suited x q)))"""


@pytest.fixture(scope="module")
def from_flat_scene():
    return pddl_tamp.train(SceneEnvironment(TWO), macros="pairs", demos=4)


@pytest.fixture
def ruled(write):
    return pddl_tamp.learn(write("lab.pddl", SIGNATURE), write("demo.traj", DEMONSTRATION), macros="none")


def test_a_model_that_never_saw_a_tower_or_a_spot_does_as_well_as_the_scenes_own(from_flat_scene, tmp_path):
    env = SceneEnvironment(REVERSAL)
    (own,) = pddl_tamp.run(env, planner="astar").solutions
    run = pddl_tamp.run(env, model=from_flat_scene, planner="astar", out=tmp_path)
    assert run.solved == 1 and len(run.solutions[0].steps) == len(own.steps)
    assert list(run.model.macros) == ["pick-then-place"]
    plan = (tmp_path / "plans/p01.plan").read_text()
    assert up_accepts(tmp_path / "model/domain.pddl", tmp_path / "problems/p01.pddl", plan)
    # What that run saved has the hints of a scene with spots, and serves in one without.
    assert pddl_tamp.run(SceneEnvironment(TWO), model=tmp_path / "model", planner="astar").solved == 1


@pytest.mark.parametrize(
    ("goal", "suited", "solved"),
    [("(on cube tray)", "tray", 1), ("(on cube tray)", "table", 0), ("(at cube mark)", "table", 0)],
)
def test_what_demonstrations_kept_to_binds_every_way_of_placing(goal, suited, solved, ruled, write, tmp_path):
    write("facts.pddl", FACTS)
    keys = scene(goal, domain="facts.pddl", init=f"(suited cube {suited})", spot=[spot("mark", 0.45, 0.3, 0.04)])
    path = write("scene.toml", toml(keys))
    first = pddl_tamp.run(path, model=ruled, planner="astar", out=tmp_path / "run")
    again = pddl_tamp.run(path, model=tmp_path / "run/model", planner="astar")
    assert (first.solved, again.solved) == (solved, solved)
    assert again.model.domain == first.model.domain
    assert first.solutions[0].status in ("solved", "failed")  # a rule is no proof that the robot could not


def test_a_rule_on_a_predicate_that_the_scene_lacks_is_refused(ruled):
    with pytest.raises(InputError, match="has no predicate 'suited'"):
        pddl_tamp.run(SceneEnvironment(scene(fixtures=(TABLE, TRAY))), model=ruled)


def test_a_run_beside_its_model_leaves_that_as_it_is(from_flat_scene, tmp_path):
    pddl_tamp.save_model(from_flat_scene, tmp_path / "model")
    run = pddl_tamp.run(SceneEnvironment(TWO), model=tmp_path / "model", planner="astar", out=tmp_path)
    assert pddl_tamp.load_model(tmp_path / "model") == from_flat_scene
    assert pddl_tamp.load_model(tmp_path / "model-as-used").domain == run.model.domain
