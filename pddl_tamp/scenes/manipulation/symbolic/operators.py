"""The operators of manipulation, as PDDL.

Besides the predicates that goals use, they read *hints*, which say what geometry can tell in advance. A hint has
no classifier: `briefing` gives its atoms at the start, and the operators keep them up to date.

| predicate | holds if |
| --- | --- |
| `(support ?p)` | things may be put on the site |
| `(part-of ?r ?p)` | the region lies on the fixture |
| `(suits ?o ?s)` | the object may be put at the spot, where its bottom is at the right height |
| `(lies-on ?s ?p)`, `(grounded ?s)` | an object at the spot rests on the site; or on some fixture |
| `(lies-over ?s ?t)` | an object at the one spot rests on no fixture, but on an object at the other |

| hint | holds if |
| --- | --- |
| `(takes ?p ?o)` | the site is offered for the object |
| `(holds-one ?p)` | the site is small: it has room for one object at a time |
| `(spans ?o ?p)` | the site is one of several that the object is to rest on at once |
| `(overlaps ?s ?t)` | an object at the one spot is in the way of the other |
| `(covers ?o ?s)` | the object is in the way of the spot |
| `(needs ?s ?t)`, `(filled ?t)` | an object at the one spot needs one at the other beneath it; and there is one |
| `(face-down ?o ?f)` | the object rests on that face, or did before it was picked up |
| `(calls-for ?s ?o ?f)` | at the spot, the object rests on that face |
| `(turns ?f ?g)` | one grasp can take an object off the one face and put it on the other |

Only the objects that some spot wants another way up have faces. `support`, `grounded` and `lies-over` are for
traces, and for saved models that have no hints.
"""

import re
from collections.abc import Container, Mapping

from pddl_tamp.logic.atoms import fresh_name
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.features import CLASSICAL
from pddl_tamp.pddl.reader import parse_domain
from pddl_tamp.pddl.syntax import Source
from pddl_tamp.scenes.file.scene import Scene

MOVABLE = "movable"
FIXTURE = "fixture"
REGION = "region"
SPOT = "spot"
POSTURE = "posture"
SITE = "site"
FACE = "face"

ACTIONS = ("pick", "place", "place-at", "move-to")  # each operator runs the one that its name starts with
CHANGED_BY_ROBOT = ("on", "at", "holding", "hand-empty", "in-posture")

_OBSERVED = """
    (on ?o - movable ?p - site) (holding ?o - movable) (hand-empty) (support ?p - site)
    (part-of ?r - site ?p - site) (at ?o - movable ?s - spot) (suits ?o - movable ?s - spot)
    (lies-on ?s - spot ?p - site) (grounded ?s - spot) (lies-over ?s - spot ?t - spot)
    (in-posture ?c - posture)"""
_SITE_HINTS = "(takes ?p - site ?o - movable) (holds-one ?p - site) (spans ?o - movable ?p - site)"
_SPOT_HINTS = """
    (overlaps ?s - spot ?t - spot) (covers ?o - movable ?s - spot) (needs ?s - spot ?t - spot) (filled ?s - spot)
    (face-down ?o - movable ?f - face) (calls-for ?s - spot ?o - movable ?f - face) (turns ?f - face ?g - face)"""

OBSERVED = tuple(re.findall(r"\(([\w-]+)", _OBSERVED))
HINTS = tuple(re.findall(r"\(([\w-]+)", _SITE_HINTS + _SPOT_HINTS))
_VARIANTS = ("place-across", "place-turned", "place-at-turned")

_PICK_AND_PLACE = """
    (:action pick :parameters (?o - movable)
      :precondition (and (hand-empty) (forall (?x - movable) (not (on ?x ?o))))
      :effect (and (holding ?o) (not (hand-empty)) (forall (?p - site) (not (on ?o ?p))) {off_spots} {moves}))
    (:action place :parameters (?o - movable ?p - site)
      :precondition (and {may_place})
      :effect (and {placed}))
    (:action place-across :parameters (?o - movable ?p - site)
      :precondition (and (holding ?o) (spans ?o ?p)
        (forall (?q - site ?x - movable) (imply (and (spans ?o ?q) (holds-one ?q)) (not (on ?x ?q)))))
      :effect (and (forall (?q - site) (when (spans ?o ?q) (on ?o ?q))) {released}))"""
_WITH_SPOTS = """
    (:action place-at :parameters (?o - movable ?s - spot)
      :precondition (and {may_place_at} (forall (?f - face) (imply (calls-for ?s ?o ?f) (face-down ?o ?f))))
      :effect (and {placed_at}))
    (:action place-turned :parameters (?o - movable ?p - site ?f - face ?g - face)
      :precondition (and {may_place} {may_turn})
      :effect (and {placed} {turned}))
    (:action place-at-turned :parameters (?o - movable ?s - spot ?f - face ?g - face)
      :precondition (and {may_place_at} {may_turn} (calls-for ?s ?o ?g))
      :effect (and {placed_at} {turned}))"""
_MOVE_TO = "(:action move-to :parameters (?c - posture) :effect (and (in-posture ?c) {moves}))"

# The clauses that operators share. Each may use those after it.
_CLAUSES = {
    "may_place": """(holding ?o) (takes ?p ?o)
        (forall (?x - movable) (imply (holds-one ?p) (not (on ?x ?p))))""",
    "placed": "(on ?o ?p) {released} {under_region} {over_spots}",
    "may_place_at": """(holding ?o) (suits ?o ?s)
        (forall (?x - movable) (not (covers ?x ?s)))
        (forall (?t - spot) (imply (needs ?s ?t) (filled ?t)))""",
    "placed_at": """(at ?o ?s) (filled ?s) {released}
        (forall (?t - spot) (when (overlaps ?s ?t) (covers ?o ?t)))
        (forall (?p - site) (when (lies-on ?s ?p) (on ?o ?p)))
        (forall (?t - spot ?x - movable) (when (and (needs ?s ?t) (at ?x ?t)) (on ?o ?x)))""",
    "may_turn": "(face-down ?o ?f) (turns ?f ?g)",
    "turned": "(face-down ?o ?g) (not (face-down ?o ?f))",
    "released": "(hand-empty) (not (holding ?o)) {moves}",
    "under_region": "(forall (?q - site) (when (part-of ?p ?q) (on ?o ?q)))",
    "over_spots": "(forall (?s - spot) (when (and (holds-one ?p) (lies-on ?s ?p)) (covers ?o ?s)))",
    "off_spots": """(forall (?s - spot) (and (not (at ?o ?s)) (not (covers ?o ?s))))
        (forall (?s - spot) (when (at ?o ?s) (not (filled ?s))))""",
    "moves": "(forall (?d - posture) (not (in-posture ?d)))",
}
# Those that are only for scenes with such things.
_ONLY_WITH = {"under_region": "regions", "over_spots": "spots", "off_spots": "spots", "moves": "postures"}


def vocabulary(taken: Container[str]) -> dict[str, str]:
    """The name that each hint, variant of an operator and the type of faces has, where the user has some names."""
    words = {word: fresh_name(word, taken) for word in (*HINTS, FACE)}
    for variant in _VARIANTS:  # with a number after its name, it would run the user's action
        action, _, how = variant.rpartition("-")
        words[variant] = fresh_name(f"{action}_{how}", taken) if variant in taken else variant
    return words


def manipulation_domain(scene: Scene, name: str, words: Mapping[str, str]) -> Domain:
    """The operators that the scene has a use for."""
    types = f"{SITE} {SPOT} {POSTURE} - object {MOVABLE} {FIXTURE} {REGION} - {SITE}"
    predicates = _OBSERVED
    actions = ""
    if scene.objects:
        predicates += _SITE_HINTS
        actions += _PICK_AND_PLACE
    if scene.objects and scene.spots:
        types += f" {FACE} - object"
        predicates += _SPOT_HINTS
        actions += _WITH_SPOTS
    if scene.postures:
        actions += _MOVE_TO
    if not actions:
        raise InputError(f"{scene.where('goal=')}: the scene has no [[object]] to move and no [[posture]] to take")
    for key, clause in _CLAUSES.items():
        is_wanted = key not in _ONLY_WITH or getattr(scene, _ONLY_WITH[key])
        actions = actions.replace(f"{{{key}}}", clause if is_wanted else "")
    body = f"(:types {types}) (:predicates {predicates}) {actions}"
    body = re.sub(r"[\w?-]+", lambda word: words.get(word[0], word[0]), body)
    return parse_domain(Source(f"(define (domain {name}) {body})"), CLASSICAL)
