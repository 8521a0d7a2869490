"""The environment that a scene gives."""

import logging
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pddl_tamp.files.reading import PathLike
from pddl_tamp.logic.atoms import Atom, Atoms, Parameter, Step
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.formulas import Condition, conjunction, literals_of
from pddl_tamp.logic.task import Problem
from pddl_tamp.pddl.syntax import Source, is_name
from pddl_tamp.pddl.writer import domain_text
from pddl_tamp.robot.drawing.snapshot import body_points
from pddl_tamp.robot.geometry.poses import pose_at
from pddl_tamp.robot.geometry.shapes import Body, Shape, primitive
from pddl_tamp.robot.kinematics.workcell import Workcell
from pddl_tamp.scenes.file.reading import read_scene, scene_from
from pddl_tamp.scenes.manipulation.arranging.solver import load_kernels
from pddl_tamp.scenes.manipulation.manipulator import Setting
from pddl_tamp.scenes.manipulation.placing.faces import Faces
from pddl_tamp.scenes.manipulation.placing.placements import Placements
from pddl_tamp.scenes.manipulation.placing.spots import Spots
from pddl_tamp.scenes.manipulation.relations import Relations
from pddl_tamp.scenes.manipulation.sampling import Samplers
from pddl_tamp.scenes.manipulation.skills import Skills
from pddl_tamp.scenes.manipulation.soundness import check_start
from pddl_tamp.scenes.manipulation.states import ROBOT, hand_empty, held_object, holding, pose_features
from pddl_tamp.scenes.manipulation.symbolic.actions import FACTS, SymbolicActions, facts_feature
from pddl_tamp.scenes.manipulation.symbolic.briefing import Briefing
from pddl_tamp.scenes.manipulation.symbolic.domain import Symbols, symbols_of
from pddl_tamp.scenes.manipulation.symbolic.offers import Offers
from pddl_tamp.scenes.manipulation.symbolic.operators import ACTIONS, OBSERVED, SPOT
from pddl_tamp.scenes.manipulation.symbolic.proofs import is_impossible
from pddl_tamp.scenes.manipulation.symbolic.rules import Rules
from pddl_tamp.scenes.robot_environment import Manipulation
from pddl_tamp.world.environment import Action, Failure, Predicate, Scenario, Values
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

log = logging.getLogger(__name__)

BUILT_IN_PYTHON = "a scene built in Python"  # the spec of one that no file describes
_REGION_COLOR = (0.2, 0.75, 0.45)
_PARKING_SHARE = 0.4  # of practice problems, those that only put an object on some surface


class SceneEnvironment(Manipulation):
    """A scene file, or a dict with its keys, as an environment whose one test problem is `start` and `goal`.

    `predicates` and `actions` are your own, with classifiers and samplers. `domain` is PDDL that takes the place
    of the scene's `domain`, and has their operators. A subclass's `simulate` gives your actions their effects.
    """

    learned = False
    resizable = False
    oriented = True
    shortens_plans = True
    geometric_predicates = frozenset(OBSERVED)
    timeout = 60.0
    training_sizes = (1, 2)  # how many atoms a practice goal has
    test_sizes = (1,)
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
        self.spec = BUILT_IN_PYTHON
        if self.scene.path and not self.has_code and not domain:
            self.spec = os.path.abspath(self.scene.path)
        stem = re.sub(r"[^a-z0-9_-]+", "-", self.scene.path.stem.lower()) if self.scene.path else ""
        self.name = self.name or (stem if re.match("[a-z]", stem) and is_name(stem) else "scene")
        theirs = None
        if domain:
            theirs = Source(domain, "the domain")
        elif self.scene.domain:
            theirs = Source.read(self.scene.domain)
        typed = {p.name: tuple(Parameter(f"?x{n}", type_) for n, type_ in enumerate(p.types)) for p in predicates}
        in_python = Domain("", predicates=typed, operators=tuple(Operator(action.name) for action in actions))
        symbols = symbols_of(self.scene, self.name, theirs, in_python)

        super().__init__(self.scene.mount)
        self.manipulator.spelling = self.scene.spelling
        for warning in self.robot.warnings:
            log.warning("%s", warning)
        self._setting = Setting(self.scene.fixtures, self.scene.objects)
        self.declared_spots = set(self.scene.spots)  # before any are added
        self._spots = self._find_spots(symbols)
        self._symbols = replace(symbols, objects=dict.fromkeys(self.scene.spots, SPOT) | dict(symbols.objects))
        self._placements = Placements(self._spots.relations, self.manipulator.chain)
        self.skills = Skills(self.manipulator, self._placements, self._spots)
        self._faces = Faces(self.skills.handling, self._spots)
        self.samplers = Samplers(self.skills, self._faces, self._turned_up)
        if self.scene.objects:
            load_kernels()
        self.start = self._start()
        self._offers = Offers(self._symbols, self._placements, self._spots, self.start)
        self.goal = symbols.goal
        check_start(self.start, self.manipulator, self._placements)
        self._spots.check()

        self._symbolic = SymbolicActions(self._symbols, [*self._predicates(), *predicates])
        self.constants = symbols.domain.constants
        self.types = symbols.domain.types
        self.hint_predicates = symbols.hints
        self.oracle = domain_text(symbols.oracle)
        self.predicates = tuple(self._symbolic.predicates.values())
        self.actions = self._actions(actions)

    def _find_spots(self, symbols: Symbols) -> Spots:
        """What is beneath each spot. An object that holds one up gets a spot too, added to the scene."""
        conditions = (*symbols.goal, *(axiom.body for axiom in symbols.domain.axioms))
        atoms = [atom for condition in conditions for atom, true in literals_of(condition) if true]
        wanted = [
            a
            for a in atoms
            if a.predicate == "at" and a.args[0] in self.scene.objects and a.args[1] in self.scene.spots
        ]
        while True:
            spots = Spots(Relations(self.scene, self.manipulator.linkage.pieces), wanted)
            missing = spots.missing()
            if not missing:
                return spots
            poses = {spot: self.scene.objects[name].pose for spot, name in missing.items()}
            self.scene = replace(self.scene, spots={**self.scene.spots, **poses})
            wanted += [Atom("at", (name, spot)) for spot, name in missing.items()]

    def _start(self) -> State:
        scene = self.scene
        gripper = self.robot.gripper
        workcell = Workcell(self.manipulator.linkage, scene.fixtures.values(), scene.objects.values())
        gap = gripper.gap_at(scene.mount.joints) if gripper else 0.0
        robot = self.manipulator.standing(self.manipulator.postures.rest(workcell), gap)
        features = {name: pose_features(body.pose) for name, body in scene.objects.items()}
        return State(self._symbols.objects, {**features, ROBOT: robot, FACTS: facts_feature(self._symbols.facts)})

    def _predicates(self) -> list[Predicate]:
        spots = self._spots
        relations = self._spots.relations
        under = self._placements.under_regions
        holds: dict[str, Any] = {
            "on": relations.on,
            "holding": holding,
            "hand-empty": hand_empty,
            "support": lambda state, place: self._placements.is_support(place),
            "part-of": lambda state, region, place: under.get(region) == place,
            "at": relations.at,
            "suits": lambda state, name, spot: spots.suits(name, spot),
            "lies-on": lambda state, spot, place: place in spots.places.get(spot, ()),
            "grounded": lambda state, spot: bool(spots.places.get(spot)),
            "lies-over": lambda state, spot, other: spots.lies_over(spot, other),
            "in-posture": self.skills.in_posture,
        }
        declared = self._symbols.own.predicates
        return [Predicate(name, [p.type for p in declared[name]], holds[name]) for name in OBSERVED]

    def _actions(self, extra: Sequence[Action]) -> tuple[Action, ...]:
        own = self.samplers
        samplers: dict[str, Any] = dict(zip(ACTIONS, (own.pick, own.place, own.place_at, own.move_to)))
        operators = [op for op in self._symbols.own.operators if op.name in ACTIONS] + list(self._symbols.theirs)
        found = {
            op.name: Action(op.name, [p.type for p in op.parameters], samplers.get(op.name)) for op in operators
        }
        return tuple((found | {action.name: action for action in extra}).values())

    def _turned_up(self, atom: Atom) -> np.ndarray | None:
        """The up of the face that an atom puts down, if it does that."""
        if atom.predicate != self._symbols.words["face-down"]:
            return None
        name, face = atom.args
        return self._faces.named(name)[face]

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
        unmet = [atom for atom in self.goal if not self.holds_at_start(atom)]
        wanted = unmet or self.scenario(size, rng).goal
        names = [name for atom in wanted for name in atom.args[:1] if name in self.scene.objects]
        places = self._offers.parking
        if names and places and rng.random() < _PARKING_SHARE:
            name = names[rng.integers(len(names))]
            place = places[rng.integers(len(places))]
            return Scenario(self.start, [Atom("on", (name, place))])
        return Scenario(self.start, [wanted[n] for n in rng.permutation(len(wanted))[:size]])

    def goal_condition(self, goal: Sequence[Atom]) -> Condition:
        return conjunction(map(self._symbols.spelt_out, goal))

    def holds_at_start(self, atom: Atom) -> bool:
        return self._symbolic.predicates[atom.predicate].holds(self.start, *atom.args)

    def relevant(self, atoms: Atoms, goal: Sequence[Atom]) -> Atoms:
        """Fewer sites and spots, so that grounding stays small."""
        self._check_supports(atoms, goal)
        sites = {site for _, site in self._offers.sites(goal, wide=False)}.union(self._offers.parking)
        pairs = self._offers.spots(goal, wide=False) | {atom.args for atom in atoms if atom.predicate == "at"}

        def offered(atom: Atom) -> bool:
            if atom.predicate == "support":
                return atom.args[0] in sites
            if atom.predicate == "suits":
                return atom.args in pairs
            return atom.predicate not in self._symbols.domain.derived

        return frozenset(filter(offered, atoms))

    def _check_supports(self, atoms: Atoms, goal: Sequence[Atom]) -> None:
        """Refuse a goal that puts something on a body which takes nothing, not even at a spot or in a region."""
        places = {atom.args[1] for atom in goal if atom.predicate == "on" and atom not in atoms}
        places -= {atom.args[1] for atom in atoms if atom.predicate in ("part-of", "lies-on")}
        places -= {self._spots.owners[spot] for beneath in self._spots.beneath.values() for spot in beneath}
        for place in sorted(places):
            if not self._placements.is_support(place):
                cause = f"the goal puts something on '{place}', which has support = false"
                raise InputError(f"{self.scene.where(place)}: {cause}")

    def briefings(self, scenario: Scenario, problem: Problem) -> Iterator[Problem]:
        parts = self._symbols, self._offers, self._placements, self._spots, self._faces
        return Briefing(*parts, scenario, problem).problems()

    def with_rules(self, operator: Operator, rules: Mapping[str, Operator]) -> Operator:
        """What was learned of `place` holds at spots too."""
        return Rules(self._symbols.domain, rules).imposed(operator)

    def doubt_of_proof(self, scenario: Scenario) -> str:
        if not self.has_code:  # which could do anything
            atoms = Simulator(self).abstract(scenario.state, self._symbols.domain.derived)
            if is_impossible(self._symbols, atoms, tuple(scenario.goal)):
                return ""
        return "that is no proof, since the operators do not allow all that the robot could do"

    def simulate(self, state: State, action: Step, values: Values) -> State | Failure:
        if action.name not in ACTIONS:
            return self._symbolic.apply(state, action)
        if action.name == "place" and not self._placements.is_support(action.args[1]):
            return Failure(f"{action.args[1]} has support = false")
        skills = self.skills
        own: dict[str, Any] = dict(zip(ACTIONS, (skills.pick, skills.place, skills.place_at, skills.move_to)))
        outcome: State | Failure = own[action.name](state, *action.args, tuple(values))
        return outcome if isinstance(outcome, Failure) else self._broken_rule(state, outcome) or outcome

    def _broken_rule(self, before: State, after: State) -> Failure | None:
        """The user's rules hold for whatever a step picks up, and for every site that it leaves something on."""
        taken = held_object(after)
        left = held_object(before)
        if taken and not left and not self._symbolic.permits(before, "pick", taken):
            return Failure(f"the rule on 'pick' does not allow {taken}")
        if left and not taken and "place" in self._symbols.rules.operators:
            for site in (*self.scene.fixtures, *self.scene.objects, *self.scene.regions):
                is_on = self._spots.relations.on(after, left, site)
                if is_on and not self._symbolic.permits(before, "place", left, site):
                    return Failure(f"the rule on 'place' does not allow {left} on {site}")
        return None

    def describe(self, state: State) -> Mapping[str, Any]:
        """`spec` is there only if the robot is not the scene's own."""
        robot = dict(super().describe(state)["robot"])
        return {"robot": robot if self._replaced_robot else robot | {"spec": None}}

    @cached_property
    def _marks(self) -> list[Body]:
        """A thin plate for each region, and for each spot a ghost of its object."""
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
        return np.asarray(points[self._placements.in_reach(points, 0.2)])
