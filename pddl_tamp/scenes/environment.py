"""The environment that a scene gives."""

import logging
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pddl_tamp.files.reading import PathLike
from pddl_tamp.logic.atoms import Atom, Atoms, Parameter, Step
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.formulas import literals_of
from pddl_tamp.pddl.syntax import Source, is_name
from pddl_tamp.pddl.writer import domain_text
from pddl_tamp.robot.drawing.snapshot import body_points
from pddl_tamp.robot.geometry.poses import pose_at
from pddl_tamp.robot.geometry.shapes import Body, Shape, primitive
from pddl_tamp.robot.kinematics.workcell import Workcell
from pddl_tamp.scenes.file.reading import read_scene, scene_from
from pddl_tamp.scenes.manipulation.domain import Symbols, symbols_of
from pddl_tamp.scenes.manipulation.manipulator import Setting
from pddl_tamp.scenes.manipulation.placements import Placements
from pddl_tamp.scenes.manipulation.relations import Relations
from pddl_tamp.scenes.manipulation.skills import Skills
from pddl_tamp.scenes.manipulation.soundness import check_start
from pddl_tamp.scenes.manipulation.spots import Spots
from pddl_tamp.scenes.manipulation.states import ROBOT, hand_empty, holding, pose_features
from pddl_tamp.scenes.manipulation.symbolic_actions import FACTS, Chores, facts_feature
from pddl_tamp.scenes.robot_environment import Manipulation
from pddl_tamp.world.environment import Action, Failure, Predicate, Scenario, Values
from pddl_tamp.world.state import State

log = logging.getLogger(__name__)

BUILT_IN_PYTHON = "a scene built in Python"  # the spec of one that no file describes
_REGION_COLOR = (0.2, 0.75, 0.45)


class SceneEnvironment(Manipulation):
    """A scene file, or a dict with its keys, as an environment whose one test problem is `start` and `goal`.

    `predicates` and `actions` are your own, with classifiers and samplers. `domain` is PDDL that takes the place
    of the scene's `domain`, and has their operators. A subclass's `simulate` gives your actions their effects.
    """

    learned = False
    resizable = False
    oriented = True
    timeout = 60.0
    training_sizes, test_sizes = (1, 2), (1,)  # in practice, how many atoms a goal has
    demonstrations = 12
    explorations = 200

    def __init__(
        self,
        scene: PathLike | Mapping[str, Any],
        robot: str | None = None,
        *,
        predicates: Sequence[Predicate] = (),
        actions: Sequence[Action] = (),
        domain: str | None = None,
    ) -> None:
        self.scene = scene_from(scene, robot) if isinstance(scene, Mapping) else read_scene(scene, robot)
        self._replaced_robot = robot is not None
        self.has_code = bool(predicates or actions) or type(self) is not SceneEnvironment
        self.spec = (
            os.path.abspath(self.scene.path)
            if self.scene.path and not (self.has_code or domain)
            else BUILT_IN_PYTHON
        )
        stem = re.sub(r"[^a-z0-9_-]+", "-", self.scene.path.stem.lower()) if self.scene.path else ""
        self.name = self.name or (stem if re.match("[a-z]", stem) and is_name(stem) else "scene")
        theirs = (
            Source(domain, "the domain")
            if domain
            else Source.read(self.scene.domain)
            if self.scene.domain
            else None
        )
        typed = {p.name: tuple(Parameter(f"?x{n}", type_) for n, type_ in enumerate(p.types)) for p in predicates}
        symbols = symbols_of(self.scene, self.name, theirs, Domain("", predicates=typed))
        super().__init__(self.scene.mount)
        self.manipulator.spelling = self.scene.spelling
        for warning in self.robot.warnings:
            log.warning("%s", warning)
        self._setting = Setting(self.scene.fixtures, self.scene.objects)
        self._spots = self._find_spots(symbols)
        self._symbols = symbols = replace(
            symbols, objects={**dict.fromkeys(self.scene.spots, "spot"), **symbols.objects}
        )
        self._placements = Placements(self._spots.relations, self.manipulator.chain)
        self.skills = Skills(self.manipulator, self._placements)
        self.start = self._start()
        self.goal = symbols.goal
        check_start(self.start, self.manipulator, self._placements)
        self._spots.check()
        self._chores = Chores(symbols, [*self._predicates(), *predicates])
        self.constants = symbols.domain.constants
        self.types = symbols.domain.types
        self.oracle = domain_text(symbols.domain)
        self.predicates, self.actions = tuple(self._chores.predicates.values()), self._actions(actions)

    def _find_spots(self, symbols: Symbols) -> Spots:
        conditions = (*symbols.goal, *(axiom.body for axiom in symbols.domain.axioms))
        atoms = [
            atom
            for condition in conditions
            for atom, true in literals_of(condition)
            if true and atom.predicate == "at"
        ]
        wanted = [
            atom for atom in atoms if atom.args[0] in self.scene.objects and atom.args[1] in self.scene.spots
        ]
        while True:
            spots = Spots(Relations(self.scene, self.manipulator.linkage.pieces), wanted)
            if not (missing := spots.missing()):
                return spots
            poses = {spot: self.scene.objects[name].pose for spot, name in missing.items()}
            self.scene = replace(self.scene, spots={**self.scene.spots, **poses})
            wanted += [Atom("at", (name, spot)) for spot, name in missing.items()]

    def _start(self) -> State:
        scene = self.scene
        manipulator = self.manipulator
        gripper = self.robot.gripper
        q = manipulator.postures.rest(
            Workcell(manipulator.linkage, scene.fixtures.values(), scene.objects.values())
        )
        gap = gripper.gap_at(scene.mount.joints) if gripper else 0.0
        features = {name: pose_features(body.pose) for name, body in scene.objects.items()}
        return State(
            self._symbols.objects,
            {**features, ROBOT: manipulator.standing(q, gap), FACTS: facts_feature(self._symbols.facts)},
        )

    def _predicates(self) -> list[Predicate]:
        spots = self._spots
        relations = self._spots.relations
        under = self._placements.under_regions
        holds: dict[str, Any] = {
            "on": relations.on,
            "holding": holding,
            "hand-empty": hand_empty,
            "support": self._is_support,
            "part-of": lambda state, region, place: under.get(region) == place,
            "at": relations.at,
            "suits": lambda state, name, spot: spots.suits(name, spot),
            "lies-on": lambda state, spot, place: place in spots.places.get(spot, ()),
            "grounded": lambda state, spot: bool(spots.places.get(spot)),
            "lies-over": lambda state, spot, other: other in spots.beneath.get(spot, ()),
            "in-posture": self.skills.in_posture,
        }
        return [
            Predicate(name, [p.type for p in parameters], holds[name])
            for name, parameters in self._symbols.own.predicates.items()
        ]

    def _is_support(self, state: State, place: str) -> bool:
        body = self.scene.fixtures.get(place) or self.scene.objects.get(place)
        return body is None or body.support

    def _actions(self, extra: Sequence[Action]) -> tuple[Action, ...]:
        skills = self.skills
        given = {action.name: action for action in extra}
        samplers = {
            "pick": skills.sample_pick,
            "place": skills.sample_place,
            "place-at": skills.sample_spot,
            "move-to": skills.sample_posture,
        }
        found = {
            op.name: Action(op.name, [p.type for p in op.parameters], samplers.get(op.name))  # type: ignore[arg-type]
            for op in self._symbols.domain.operators
            if op.name != "place-at-stacked"
        }
        return tuple((found | given).values())

    def setting(self, state: State) -> Setting:
        return self._setting

    def scenario(self, size: int, rng: np.random.Generator) -> Scenario:
        if not self.goal:
            raise InputError(
                f"{self.scene.where('goal=')}: the scene has no goal; "
                'put one before the first table, such as goal = "(on cup tray)"'
            )
        return Scenario(self.start, self.goal)

    def practice(self, size: int, rng: np.random.Generator) -> Scenario:
        """Some of the goal's atoms; or one of its objects on some surface."""
        wanted = [
            a for a in self.goal if not self._chores.predicates[a.predicate].holds(self.start, *a.args)
        ] or self.scenario(size, rng).goal
        names = [name for atom in wanted for name in atom.args[:1] if name in self.scene.objects]
        places = [place for place in (*self.scene.fixtures, *self.scene.regions) if self._is_parking(place)]
        if names and places and rng.random() < 0.4:
            return Scenario(
                self.start, [Atom("on", (names[rng.integers(len(names))], places[rng.integers(len(places))]))]
            )
        return Scenario(self.start, [wanted[n] for n in rng.permutation(len(wanted))[:size]])

    def _is_parking(self, place: str) -> bool:
        """Whether a place is worth offering to the planner for putting things out of the way."""
        if place not in self.scene.fixtures or not self.scene.fixtures[place].support:
            return False
        points = self._placements.points(self.start, place, np.random.default_rng(0), 0.0)
        return bool(self._placements.in_reach(self.start, points, 0.0).any())

    def relevant(self, atoms: Atoms, goal: Sequence[Atom]) -> Atoms:
        """Objects, regions and spots are offered as places only where the goal or the user's domain names them."""
        named = self._symbols.named.union(*(atom.args[1:] for atom in goal))
        pairs = {atom.args for atom in (*goal, *atoms) if atom.predicate == "at"} | {
            (o, s) for s, o in self._spots.owners.items() if s in self._spots.named
        }
        quantified = bool(self._symbols.domain.axioms) or any(
            not op.is_strips for op in self._symbols.domain.operators[len(self._symbols.own.operators) :]
        )
        open_to_all = (
            quantified
            or any(len(atom.args) > 1 and atom.predicate not in self._symbols.own.predicates for atom in goal)
            or bool(self._symbols.facts)
        )

        def known(atom: Atom) -> bool:
            if atom.predicate == "support":
                place = atom.args[0]
                return (
                    place in named
                    or (open_to_all and (place not in self.scene.objects or len(self.scene.objects) < 30))
                    or self._is_parking(place)
                )
            if atom.predicate == "suits":
                return atom.args in pairs or atom.args[1] in self._symbols.named or open_to_all
            return atom.predicate not in self._symbols.domain.derived

        wanted = {Atom("support", atom.args[1:]) for atom in goal if atom.predicate == "on"}
        for atom in sorted(wanted - atoms):
            if any(on not in atoms for on in goal if on.predicate == "on" and on.args[1:] == atom.args):
                raise InputError(
                    f"{self.scene.where(atom.args[0])}: the goal puts something on "
                    f"'{atom.args[0]}', which has support = false"
                )
        return frozenset(filter(known, atoms))

    def simulate(self, state: State, action: Step, values: Values) -> State | Failure:
        if action.name == "place" and not self._is_support(state, action.args[1]):
            return Failure(f"{action.args[1]} has support = false")
        skills = self.skills
        own: dict[str, Any] = {
            "pick": skills.pick,
            "place": skills.place,
            "place-at": skills.place_at,
            "move-to": skills.move_to,
        }
        return (
            own[action.name](state, *action.args, tuple(values))
            if action.name in own
            else self._chores.apply(state, action)
        )

    def describe(self, state: State) -> Mapping[str, Any]:
        """`spec` is there only if the robot is not the scene's own."""
        robot = dict(super().describe(state)["robot"])
        return {"robot": robot if self._replaced_robot else robot | {"spec": None}}

    @cached_property
    def _marks(self) -> list[Body]:
        scene = self.scene
        plates = [
            Body(name, primitive(Shape("box", (*region.size, 0.002))), pose_at(region.position), _REGION_COLOR)
            for name, region in scene.regions.items()
        ]
        owners = self._spots.owners.items()
        return plates + [replace(scene.objects[name], name=spot, pose=scene.spots[spot]) for spot, name in owners]

    def decoration(self, state: State) -> tuple[Sequence[Body], Sequence[Body]]:
        return (), self._marks

    def focus(self, state: State) -> np.ndarray:
        """Where there are no objects, the fixtures within reach are what there is to see."""
        if self.scene.objects or not self.scene.fixtures:
            return super().focus(state)
        points = np.concatenate([body_points(body) for body in self.scene.fixtures.values()])
        return np.asarray(points[self._placements.in_reach(state, points, 0.2)])
