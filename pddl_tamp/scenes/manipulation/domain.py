"""A scene's PDDL: the operators of manipulation, joined with the user's own, and the goal.

The operators know nothing of collisions. Their static predicates say only where an object may be put:

| predicate | holds if |
| --- | --- |
| `(support ?p)` | things may be put on the site |
| `(part-of ?r ?p)` | the region lies on the fixture |
| `(suits ?o ?s)` | at the spot, the object's bottom is at the right height |
| `(lies-on ?s ?p)`, `(grounded ?s)` | an object at the spot rests on the site; or on some fixture |
| `(lies-over ?s ?t)` | an object at the one spot rests on an object at the other |
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from pddl_tamp.logic.atoms import OBJECT, Atom, declared_types, fresh_name
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.logic.features import CLASSICAL
from pddl_tamp.logic.formulas import Axiom, Condition, conjunction, separated, terms_of
from pddl_tamp.pddl.parsing.conditions import ConditionReader
from pddl_tamp.pddl.reader import parse_domain
from pddl_tamp.pddl.syntax import Node, Source
from pddl_tamp.scenes.file.scene import Scene
from pddl_tamp.scenes.manipulation.states import ROBOT

MOVABLE = "movable"
FIXTURE = "fixture"
REGION = "region"
SPOT = "spot"
POSTURE = "posture"
SITE = "site"

_PREDICATES = """
    (on ?o - movable ?p - site) (holding ?o - movable) (hand-empty) (support ?p - site)
    (part-of ?r - site ?p - site) (at ?o - movable ?s - spot) (suits ?o - movable ?s - spot)
    (lies-on ?s - spot ?p - site) (grounded ?s - spot) (lies-over ?s - spot ?t - spot)
    (in-posture ?c - posture)"""
_PICK_AND_PLACE = """
    (:action pick :parameters (?o - movable)
      :precondition (and (hand-empty) (forall (?x - movable) (not (on ?x ?o))))
      :effect (and (holding ?o) (not (hand-empty)) (forall (?p - site) (not (on ?o ?p))) {spots} {postures}))
    (:action place :parameters (?o - movable ?p - site)
      :precondition (and (holding ?o) (support ?p) (not (= ?o ?p)))
      :effect (and (on ?o ?p) (hand-empty) (not (holding ?o)) {regions} {postures}))"""
_PLACE_AT = """
    (:action place-at :parameters (?o - movable ?s - spot)
      :precondition (and (holding ?o) (suits ?o ?s) (grounded ?s))
      :effect (and (at ?o ?s) (hand-empty) (not (holding ?o))
                   (forall (?p - site) (when (lies-on ?s ?p) (on ?o ?p))) {postures}))
    (:action place-at-stacked :parameters (?o - movable ?s - spot ?below - movable ?t - spot)
      :precondition (and (holding ?o) (suits ?o ?s) (lies-over ?s ?t) (suits ?below ?t) (at ?below ?t))
      :effect (and (at ?o ?s) (on ?o ?below) (hand-empty) (not (holding ?o)) {postures}))"""
_MOVE_TO = """
    (:action move-to :parameters (?c - posture) :effect (and (in-posture ?c) {postures}))"""
_CLAUSES = {  # of effects, for scenes that have such things
    "regions": "(forall (?q - site) (when (part-of ?p ?q) (on ?o ?q)))",
    "spots": "(forall (?s - spot) (not (at ?o ?s)))",
    "postures": "(forall (?d - posture) (not (in-posture ?d)))",
}
_OWN_PREDICATES = re.findall(r"\(([\w-]+)", _PREDICATES)
_OWN_ACTIONS = ("pick", "place", "place-at", "place-at-stacked", "move-to")
_READABLE = ("on", "at", "holding", "hand-empty", "in-posture")


@dataclass(frozen=True)
class Symbols:
    """All that the symbolic planner knows of a scene, but for the atoms that geometry decides."""

    own: Domain  # the manipulation alone
    domain: Domain
    objects: Mapping[str, str]
    goal: tuple[Atom, ...]  # a goal that is more than atoms is a derived predicate
    facts: tuple[Atom, ...]  # of the user's predicates, at the start
    named: frozenset[str]  # by the user's domain, or by a goal that is more than atoms
    goal_axiom: Axiom | None  # which defines that predicate

    @property
    def oracle(self) -> Domain:
        """The domain for planners. They get the goal as it was written, since many cannot read an axiom."""
        return replace(self.domain, axioms=tuple(a for a in self.domain.axioms if a != self.goal_axiom))

    def spelt_out(self, atom: Atom) -> Condition:
        """What an atom of a goal stands for."""
        return self.goal_axiom.body if self.goal_axiom and atom.predicate == self.goal_axiom.predicate else atom


def _kinds_of(scene: Scene) -> dict[str, str]:
    groups = zip(
        (MOVABLE, FIXTURE, REGION, SPOT, POSTURE),
        (scene.objects, scene.fixtures, scene.regions, scene.spots, scene.postures),
    )
    kinds = {name: kind for kind, names in groups for name in names}
    if ROBOT in kinds:
        raise InputError(f"{scene.where(ROBOT)}: the name '{ROBOT}' is the robot's own; choose another")
    return kinds


def symbols_of(scene: Scene, name: str, theirs: Source | None, extra: Domain) -> Symbols:
    """`theirs` is the user's domain, and `extra` has the predicates whose classifiers the user wrote."""
    own = _manipulation(scene, name)
    objects = _kinds_of(scene)
    domain = replace(own, predicates={**own.predicates, **extra.predicates})
    if theirs:
        domain, objects = _joined(domain, theirs, objects)
    goal = _condition(scene, "goal", domain, objects)
    atoms, negative, others = separated(goal)
    named = set(domain.constants)
    goal_axiom = None
    if negative or others:
        reached = fresh_name("goal-reached", domain.predicates)
        goal_axiom = Axiom(reached, (), goal)
        named |= terms_of(goal) & objects.keys()
        domain = replace(
            domain,
            constants={n: objects[n] for n in objects if n in named},
            predicates={**domain.predicates, reached: ()},
            axioms=(*domain.axioms, goal_axiom),
        )
        atoms = (Atom(reached),)
    facts, *rest = separated(_condition(scene, "init", domain, objects))
    observed = {*own.predicates, *extra.predicates, *domain.derived}
    if any(rest) or any(atom.predicate in observed for atom in facts):
        raise InputError(
            f"{scene.where('init=')}: 'init' lists true atoms of your own domain's basic predicates, and no others"
        )
    for atom in atoms:
        wanted = own.predicates.get(atom.predicate, ())
        for argument, parameter in zip(atom.args, wanted):
            if not domain.fits(objects[argument], parameter.type):
                raise InputError(
                    f"{scene.where('goal=')}: in {atom}, "
                    f"'{argument}' is a {_kinds_of(scene)[argument]}, not a {parameter.type}"
                )
    return Symbols(own, domain, objects, atoms, facts, frozenset(named), goal_axiom)


def _manipulation(scene: Scene, name: str) -> Domain:
    actions = ""
    if scene.objects:
        actions += _PICK_AND_PLACE + _PLACE_AT if scene.spots else _PICK_AND_PLACE
    if scene.postures:
        actions += _MOVE_TO
    if not actions:
        raise InputError(f"{scene.where('goal=')}: the scene has no [[object]] to move and no [[posture]] to take")
    clauses = {key: clause if getattr(scene, key) else "" for key, clause in _CLAUSES.items()}
    types = f"{SITE} {SPOT} {POSTURE} - object {MOVABLE} {FIXTURE} {REGION} - {SITE}"
    text = f"(define (domain {name}) (:types {types}) (:predicates {_PREDICATES}) {actions.format(**clauses)})"
    return parse_domain(Source(text), CLASSICAL)


def _source(scene: Scene, key: str) -> Source:
    """A key's text, after enough empty lines that a message about it gives its line in the scene's file."""
    padding = "\n" * (scene.lines.get(f"{key}=", 1) - 1)
    return Source(padding + getattr(scene, key), str(scene.path or f"the scene's {key}"))


def _condition(scene: Scene, key: str, domain: Domain, objects: Mapping[str, str]) -> Condition:
    reader = ConditionReader(_source(scene, key), domain, objects)
    root = reader.source.parse()
    if not all(isinstance(item, Node) for item in root):
        raise InputError(
            f"{scene.where(f'{key}=')}: '{key}' must be PDDL, such as (and (on cup tray) (hand-empty))"
        )
    return conjunction(reader.condition(item, {}) for item in root)


def _joined(own: Domain, source: Source, kinds: Mapping[str, str]) -> tuple[Domain, dict[str, str]]:
    """The two domains as one, and the type of each of the scene's names in it."""
    theirs = parse_domain(source, CLASSICAL)

    def mistake(pattern: str, message: str) -> InputError:
        """At the first place in the user's text that matches the pattern."""
        found = re.search(pattern + r"(?![\w-])", source.text)
        return source.error_at(found.start() if found else 0, message)

    if unknown := theirs.constants.keys() - kinds.keys():
        name = min(unknown)
        pattern = rf"(?<![\w?-]){re.escape(name)}"
        raise mistake(pattern, f"the scene has nothing called '{name}'{suggestion(name, kinds)}")
    for name in theirs.by_name:
        if name in _OWN_ACTIONS:
            raise mistake(rf":action\s+{name}", f"'{name}' is one of the scene's own actions; rename yours")
    common = sorted(theirs.predicates.keys() & own.predicates.keys())
    for name in common:
        pattern = rf"\(\s*{re.escape(name)}"
        if len(theirs.predicates[name]) != len(own.predicates[name]):
            raise mistake(pattern, f"the scene's '{name}' takes {len(own.predicates[name])} argument(s)")
        if name in _OWN_PREDICATES and name in theirs.fluents | theirs.derived:
            raise mistake(
                pattern, f"only the robot changes '{name}'; your actions may read {', '.join(_READABLE)}"
            )
    types, objects = _types(own, theirs, kinds)
    # The user may have given these other types, so they take any object.
    loose = {name: tuple(p._replace(type=OBJECT) for p in own.predicates[name]) for name in common}
    domain = replace(
        own,
        types=types,
        constants={name: objects[name] for name in theirs.constants},
        predicates={**own.predicates, **theirs.predicates, **loose},
        operators=own.operators + theirs.operators,
        functions=theirs.functions,
        axioms=theirs.axioms,
    )
    return domain, objects


def _types(
    own: Domain, theirs: Domain, kinds: Mapping[str, str]
) -> tuple[dict[str, tuple[str, ...]], dict[str, str]]:
    """The joint type hierarchy, and the type of each of the scene's names.

    A type of the user's has the constants that are declared with it, each through a new subtype of both that type
    and its kind in the scene. If it has no constants, it has everything.
    """
    types = {**theirs.types, **own.types}
    objects = dict(kinds)
    inhabited = {above for type_ in theirs.constants.values() for above in theirs.ancestors(type_)}
    if open_types := tuple(name for name in theirs.types if name not in inhabited and name not in own.types):
        types |= dict.fromkeys(open_types, (OBJECT,)) | dict.fromkeys((SITE, SPOT, POSTURE), open_types)
    for name, type_ in theirs.constants.items():
        if added := [one for one in declared_types(type_) if one != OBJECT and one not in own.types]:
            objects[name] = "-".join([*added, kinds[name]])
            types[objects[name]] = (*added, kinds[name])
    return types, objects
