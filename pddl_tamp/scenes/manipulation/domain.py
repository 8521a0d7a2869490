"""A scene's PDDL: the operators of manipulation, joined with the user's own, and the goal."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from pddl_tamp.logic.atoms import OBJECT, Atom, fresh_name
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.logic.features import CLASSICAL
from pddl_tamp.logic.formulas import Axiom, Condition, conjunction, separated, terms_of
from pddl_tamp.pddl.conditions import ConditionReader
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
_PICK = """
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
_OWN_ACTIONS = ("pick", "place", "place-at", "place-at-stacked", "move-to")
_READABLE = ("on", "at", "holding", "hand-empty", "in-posture")


@dataclass(frozen=True)
class Symbols:
    own: Domain  # the manipulation alone
    domain: Domain
    objects: Mapping[str, str]
    goal: tuple[Atom, ...]  # a goal that is more than atoms is a derived predicate
    facts: tuple[Atom, ...]  # of the user's predicates, at the start
    named: frozenset[str]  # by the user's domain, or by a goal that is more than atoms


def kinds_of(scene: Scene) -> dict[str, str]:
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
    objects = kinds_of(scene)
    domain = replace(own, predicates={**own.predicates, **extra.predicates})
    if theirs:
        domain, objects = _joined(domain, theirs, objects)
    reader = ConditionReader(_source(scene, "goal"), domain, objects)
    goal = _conjunction(reader, scene, "goal")
    atoms, negative, others = separated(goal)
    named = set(domain.constants)
    if negative or others:
        reached = fresh_name("goal-reached", domain.predicates)
        named |= terms_of(goal) & objects.keys()
        domain = replace(
            domain,
            constants={n: objects[n] for n in objects if n in named},
            predicates={**domain.predicates, reached: ()},
            axioms=(*domain.axioms, Axiom(reached, (), goal)),
        )
        atoms = (Atom(reached),)
    facts, *rest = separated(_conjunction(ConditionReader(_source(scene, "init"), domain, objects), scene, "init"))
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
                    f"'{argument}' is a {kinds_of(scene)[argument]}, not a {parameter.type}"
                )
    return Symbols(own, domain, objects, atoms, facts, frozenset(named))


def _manipulation(scene: Scene, name: str) -> Domain:
    actions = (
        _PICK * bool(scene.objects)
        + _PLACE_AT * bool(scene.objects and scene.spots)
        + _MOVE_TO * bool(scene.postures)
    )
    if not actions:
        raise InputError(f"{scene.where('goal=')}: the scene has no [[object]] to move and no [[posture]] to take")
    clauses = {key: clause * bool(getattr(scene, key)) for key, clause in _CLAUSES.items()}
    types = f"{SITE} {SPOT} {POSTURE} - object {MOVABLE} {FIXTURE} {REGION} - {SITE}"
    text = f"(define (domain {name}) (:types {types}) (:predicates {_PREDICATES}) {actions.format(**clauses)})"
    return parse_domain(Source(text), CLASSICAL)


def _source(scene: Scene, key: str) -> Source:
    """A key's text, set down as far as it is in the scene's file."""
    return Source(
        "\n" * (scene.lines.get(f"{key}=", 1) - 1) + getattr(scene, key), str(scene.path or f"the scene's {key}")
    )


def _conjunction(reader: ConditionReader, scene: Scene, key: str) -> Condition:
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
        found = re.search(pattern + r"(?![\w-])", source.text)
        return source.error_at(found.start() if found else 0, message)

    for constant in sorted(theirs.constants.keys() - kinds.keys()):
        raise mistake(
            rf"(?<![\w?-]){re.escape(constant)}",
            f"the scene has nothing called '{constant}'{suggestion(constant, kinds)}",
        )
    for operator in theirs.operators:
        if operator.name in _OWN_ACTIONS:
            raise mistake(
                rf":action\s+{re.escape(operator.name)}",
                f"'{operator.name}' is one of the scene's own actions; rename yours",
            )
    scene_predicates = parse_domain(
        Source(f"(define (domain d) (:types movable site spot posture) (:predicates {_PREDICATES}))")
    ).predicates
    for name in sorted(theirs.predicates.keys() & own.predicates.keys()):
        pattern = rf"\(\s*{re.escape(name)}"
        if len(theirs.predicates[name]) != len(own.predicates[name]):
            raise mistake(pattern, f"the scene's '{name}' takes {len(own.predicates[name])} argument(s)")
        if name in scene_predicates and name in theirs.fluents | theirs.derived:
            raise mistake(
                pattern, f"only the robot changes '{name}'; your actions may read {', '.join(_READABLE)}"
            )
    types, objects = _types(own, theirs, kinds)
    loose = {
        name: tuple(p._replace(type=OBJECT) for p in own.predicates[name])
        for name in theirs.predicates.keys() & own.predicates.keys()
    }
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
    """A type of the user's has the constants that are declared with it. If there are none, it has everything."""
    types = {**theirs.types, **own.types}
    objects = dict(kinds)
    inhabited = {above for type_ in theirs.constants.values() for above in theirs.ancestors(type_)}
    if open_types := tuple(name for name in theirs.types if name not in inhabited and name not in own.types):
        types |= dict.fromkeys(open_types, (OBJECT,)) | dict.fromkeys((SITE, SPOT, POSTURE), open_types)
    for name, type_ in theirs.constants.items():
        if type_ != OBJECT and type_ not in own.types:
            objects[name] = f"{type_}-{kinds[name]}"
            types[objects[name]] = (type_, kinds[name])
    return types, objects
