"""The user's rules on picking and placing, and the names that a user's domain may take."""

import pytest

import pddl_tamp
from pddl_tamp import InputError
from tests.support.samples import up_accepts
from tests.support.scene_samples import CUBE, TABLE, TRAY, box, scene, solved, spot, toml

OTHER = box("other", 0.4, -0.25)
ZONE = [{"name": "zone", "position": [0.45, 0.3, 0.02], "size": [0.15, 0.15]}]
FITS = "(:predicates (fits ?o ?p)) (:action place :parameters (?o ?p) :precondition (fits ?o ?p))"


@pytest.fixture
def ruled(write):
    def path(body, keys, init=""):
        write("rules.pddl", f"(define (domain rules)\n{body})")
        return write("scene.toml", toml(keys | {"domain": "rules.pddl", "init": init}))

    return path


def outcome(path):
    (solution,) = pddl_tamp.run(path, planner="astar", timeout=10).solutions
    return solution


@pytest.mark.parametrize("planner", ["astar", "fast-downward"])
def test_a_rule_on_pick_orders_the_plan(planner, ruled, tmp_path):
    body = """(:constants tray) (:predicates (on ?x ?y) (after ?x ?y))
        (:action pick :parameters (?o) :precondition (forall (?x) (imply (after ?o ?x) (on ?x tray))))"""
    path = ruled(body, scene("(on cube tray)", [CUBE, OTHER]), "(after cube other)")
    steps = [str(step.action) for step in solved(path, judge=False, planner=planner).steps]
    assert steps == ["(pick other)", "(place other tray)", "(pick cube)", "(place cube tray)"]
    out = tmp_path / "run"
    assert up_accepts(out / "model/domain.pddl", out / "problems/p01.pddl", (out / "plans/p01.plan").read_text())


@pytest.mark.parametrize(
    ("keys", "needed"),
    [
        (scene("(on cube tray)"), ["tray"]),
        (scene("(at cube there)", spot=[spot("there", 0.45, 0.3, 0.04)]), ["tray"]),
        (scene("(at cube up)", [CUBE, OTHER], spot=[spot("up", 0.4, -0.25, 0.06)]), ["other"]),
        (scene("(on cube zone)", region=ZONE), ["tray", "zone"]),
    ],
)
def test_a_rule_on_place_holds_for_every_way_of_leaving_something_on_a_site(keys, needed, ruled):
    assert outcome(ruled(FITS, keys, " ".join(f"(fits cube {site})" for site in needed))).solved
    for missing in needed:
        init = " ".join(f"(fits cube {site})" for site in ("table", *needed) if site != missing)
        assert outcome(ruled(FITS, keys, init)).status in ("failed", "unsolvable")


def test_a_goal_that_a_rule_forbids_is_unsolvable(ruled):
    assert outcome(ruled(FITS, scene(), "(fits cube table)")).status == "unsolvable"


def test_a_typed_rule_is_for_objects_of_that_type(ruled):
    body = """(:types fragile) (:constants cube - fragile tray - object)
        (:action place :parameters (?o - fragile ?p) :precondition (not (= ?p tray)))"""
    assert outcome(ruled(body, scene("(on other tray)", [CUBE, OTHER]))).solved
    assert "has no plan" in outcome(ruled(body, scene("(on cube tray)", [CUBE, OTHER]))).message


def test_a_forbidden_region_is_kept_clear(ruled):
    body = "(:constants zone) (:action place :parameters (?o ?p) :precondition (not (= ?p zone)))"
    zone = [{"name": "zone", "position": [0.45, 0.26, 0.02], "size": [0.2, 0.14]}]
    for seed in range(3):
        assert solved(ruled(body, scene(region=zone)), judge=False, seed=seed).steps[-1].after["cube"]["y"] > 0.33


def test_replay_applies_the_rules(ruled, tmp_path):
    solved(ruled(FITS, scene(), "(fits cube tray)"), judge=False)
    ruled(
        FITS.replace("(fits ?o ?p)))", "(fits ?p ?o)))").replace(
            "precondition (fits ?o ?p)", "precondition (fits ?p ?o)"
        ),
        scene(),
        "(fits cube tray)",
    )
    verdict = pddl_tamp.replay(tmp_path / "run/plans/p01.json")
    assert not verdict and "the rule on 'place' does not allow cube on tray" in verdict.message


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("(:predicates (done))\n(:action pick :parameters (?o) :effect (done))", "leave out its effect"),
        ("(:predicates (done))\n(:action pick :parameters (?o ?p) :precondition (done))", "takes 1 parameter"),
        ("(:predicates (done))\n(:action place-at :parameters (?o ?s) :precondition (done))", "rename yours"),
    ],
)
def test_what_is_no_rule_is_refused_with_its_line(body, message, ruled):
    with pytest.raises(InputError, match=rf"rules.pddl:3\S* .*{message}"):
        pddl_tamp.load_environment(ruled(body, scene()))


def test_the_users_names_win_over_ours(ruled, tmp_path):
    body = """(:types face) (:predicates (on ?x ?y) (takes ?x) (covers) (filled ?x - face))
        (:action place-across :parameters (?x ?y) :precondition (and (on ?x ?y) (covers)) :effect (takes ?x))"""
    keys = scene("(and (takes cube) (at cube needs))", fixtures=[TABLE, TRAY], spot=[spot("needs", 0.4, 0.1)])
    solution = solved(ruled(body, keys, "(covers)"), judge=False, planner="fast-downward")
    assert sorted(step.action.name for step in solution.steps) == ["pick", "place-across", "place-at"]
    out = tmp_path / "run"
    assert up_accepts(out / "model/domain.pddl", out / "problems/p01.pddl", (out / "plans/p01.plan").read_text())
