"""A scene's PDDL: the operators of manipulation, joined with the user's own domain, and the goal."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import product

from pddl_tamp.learning.applicability import objects_of
from pddl_tamp.logic.atoms import OBJECT, Atom, declared_types, fresh_name
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.logic.features import CLASSICAL
from pddl_tamp.logic.formulas import Axiom, Condition, Forall, bound, conjunction, conjuncts, separated, terms_of
from pddl_tamp.pddl.parsing.conditions import ConditionReader
from pddl_tamp.pddl.reader import parse_domain
from pddl_tamp.pddl.syntax import Node, Source
from pddl_tamp.scenes.file.scene import Scene
from pddl_tamp.scenes.manipulation.states import ROBOT
from pddl_tamp.scenes.manipulation.symbolic.operators import (
    ACTIONS,
    CHANGED_BY_ROBOT,
    FIXTURE,
    HINTS,
    MOVABLE,
    OBSERVED,
    POSTURE,
    REGION,
    SITE,
    SPOT,
    manipulation_domain,
    vocabulary,
)
from pddl_tamp.scenes.manipulation.symbolic.rules import RULED, Rules

_MOST_REQUIRED = 2  # variables of a universal goal that is spelt out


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
    rules: Rules
    words: Mapping[str, str]  # the names of hints and the like, which give way to the user's

    @property
    def hints(self) -> frozenset[str]:
        return frozenset(self.words[word] for word in HINTS).intersection(self.own.predicates)

    def hint(self, word: str, *args: str) -> Atom:
        return Atom(self.words[word], args)

    @property
    def theirs(self) -> tuple[Operator, ...]:
        """The user's own operators."""
        return self.domain.operators[len(self.own.operators) :]

    @property
    def oracle(self) -> Domain:
        """The domain for planners. They get the goal as it was written, since many cannot read an axiom."""
        return replace(self.domain, axioms=tuple(a for a in self.domain.axioms if a != self.goal_axiom))

    def spelt_out(self, atom: Atom) -> Condition:
        """What an atom of a goal stands for."""
        return self.goal_axiom.body if self.goal_axiom and atom.predicate == self.goal_axiom.predicate else atom

    def required(self, goal: Iterable[Atom]) -> list[Atom]:
        """The atoms that must hold however a goal is met, as far as its `and`s and `forall`s show."""
        parts = [self.spelt_out(atom) for atom in goal]
        for part in parts:
            if isinstance(part, Forall) and len(part.variables) <= _MOST_REQUIRED:
                names = [variable.name for variable in part.variables]
                ranges = (self.members(variable.type) for variable in part.variables)
                parts += [bound(part.body, dict(zip(names, objects))) for objects in product(*ranges)]
            elif conjuncts(part) != (part,):
                parts += conjuncts(part)
        return [part for part in parts if isinstance(part, Atom)]

    def members(self, type_: str) -> list[str]:
        return objects_of(type_, self.objects, self.domain)


def _kinds_of(scene: Scene) -> dict[str, str]:
    groups = zip(
        (MOVABLE, FIXTURE, REGION, SPOT, POSTURE),
        (scene.objects, scene.fixtures, scene.regions, scene.spots, scene.postures),
    )
    kinds = {name: kind for kind, names in groups for name in names}
    if ROBOT in kinds:
        raise InputError(f"{scene.where(ROBOT)}: the name '{ROBOT}' is the robot's own; choose another")
    return kinds


def symbols_of(scene: Scene, name: str, source: Source | None, extra: Domain) -> Symbols:
    """`source` is the user's domain, and `extra` has the predicates and actions that the user wrote in Python."""
    theirs = parse_domain(source, CLASSICAL) if source else Domain("")
    objects = _kinds_of(scene)
    users = [(*part.types, *part.predicates, *part.functions, *part.by_name) for part in (theirs, extra)]
    words = vocabulary(set(objects).union(*users))
    own = manipulation_domain(scene, name, words)
    domain = replace(own, predicates={**own.predicates, **extra.predicates})
    if source:
        _check_theirs(domain, theirs, source, objects)
        domain, objects = _joined(domain, theirs, objects)
    rules = Rules(domain, {op.name: op for op in theirs.operators if op.name in RULED})
    others = (operator for operator in theirs.operators if operator.name not in RULED)
    domain = replace(domain, operators=(*map(rules.imposed, own.operators), *others))
    hints = {words[word] for word in HINTS}
    readable = replace(domain, predicates={p: ps for p, ps in domain.predicates.items() if p not in hints})
    goal = _condition(scene, "goal", readable, objects)
    atoms, negative, formulas = separated(goal)
    named = set(domain.constants)
    goal_axiom = None
    if negative or formulas:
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
    facts, *rest = separated(_condition(scene, "init", readable, objects))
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
    return Symbols(own, domain, objects, atoms, facts, frozenset(named), goal_axiom, rules, words)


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


def _check_theirs(own: Domain, theirs: Domain, source: Source, kinds: Mapping[str, str]) -> None:
    """Refuse a domain of the user's that does not fit the scene."""

    def mistake(pattern: str, message: str) -> InputError:
        """At the first place in the user's text that matches the pattern."""
        found = re.search(pattern + r"(?![\w-])", source.text)
        return source.error_at(found.start() if found else 0, message)

    if unknown := theirs.constants.keys() - kinds.keys():
        name = min(unknown)
        pattern = rf"(?<![\w?-]){re.escape(name)}"
        raise mistake(pattern, f"the scene has nothing called '{name}'{suggestion(name, kinds)}")
    for operator in theirs.operators:
        name = operator.name
        pattern = rf":action\s+{name}"
        if name in RULED:
            if (
                any(effect.add or effect.delete or effect.updates for effect in operator.all_effects)
                or operator.cost
            ):
                advice = "rename yours, or leave out its effect to make it a rule"
                raise mistake(pattern, f"'{name}' is one of the scene's own actions; {advice}")
            if len(operator.parameters) > (most := len(own.predicates[RULED[name]])):
                advice = "quantify any other with 'exists' or 'forall'"
                raise mistake(pattern, f"a rule on '{name}' takes {most} parameter(s) at most; {advice}")
        elif name in ACTIONS:
            raise mistake(pattern, f"'{name}' is one of the scene's own actions; rename yours")
    for name in sorted(theirs.predicates.keys() & own.predicates.keys()):
        pattern = rf"\(\s*{re.escape(name)}"
        if len(theirs.predicates[name]) != len(own.predicates[name]):
            raise mistake(pattern, f"the scene's '{name}' takes {len(own.predicates[name])} argument(s)")
        if name in OBSERVED and name in theirs.fluents | theirs.derived:
            raise mistake(
                pattern, f"only the robot changes '{name}'; your actions may read {', '.join(CHANGED_BY_ROBOT)}"
            )


def _joined(own: Domain, theirs: Domain, kinds: Mapping[str, str]) -> tuple[Domain, dict[str, str]]:
    """Our domain with all of theirs but the operators, and the type of each of the scene's names in it."""
    types, objects = _types(own, theirs, kinds)
    common = sorted(theirs.predicates.keys() & own.predicates.keys())
    # The user may have given these other types, so they take any object.
    loose = {name: tuple(p._replace(type=OBJECT) for p in own.predicates[name]) for name in common}
    domain = replace(
        own,
        types=types,
        constants={name: objects[name] for name in theirs.constants},
        predicates={**own.predicates, **theirs.predicates, **loose},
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
