"""The cuts of a log as symbolic traces, over the scene's own predicates.

The picks, the places and the moves that the hand did not make are replayed in order, with each object settled at
its rests. A step is left out if it is no demonstration, as when the object was dropped. A trace ends wherever the
next step does not start from the state that the last one left, so no step is blamed for what it did not do.
"""

import logging
import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pddl_tamp.logic.atoms import Atom, Atoms, Step
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logic.trace import Trace
from pddl_tamp.logs.cutting import Cuts, Rest
from pddl_tamp.logs.grips import Grip
from pddl_tamp.logs.settling import Settler, is_over
from pddl_tamp.logs.signals import Log
from pddl_tamp.robot.geometry.poses import Pose, moved
from pddl_tamp.scenes.environment import SceneEnvironment
from pddl_tamp.scenes.manipulation.placing.habits import Site, site_of
from pddl_tamp.scenes.manipulation.relations import Placed
from pddl_tamp.scenes.manipulation.states import ROBOT, pose_features
from pddl_tamp.world.simulator import Simulator
from pddl_tamp.world.state import State

logger = logging.getLogger(__name__)

_MOVING = ("on", "at", "holding", "hand-empty")  # the predicates that a log shows
_REGRASP = 0.04  # metres; an object that is put back so near, on the same sites, was only grasped anew


class Placement(NamedTuple):
    """Where a `place` left its object."""

    name: str
    site: Site
    pose: Pose
    is_oriented: bool  # whether its orientation was tracked


class Event(NamedTuple):
    """A step; or, with a `fault`, something that is no demonstration."""

    time: float
    step: Step
    before: Atoms
    after: Atoms
    fault: str = ""
    placement: Placement | None = None


@dataclass
class Reading:
    """All that was made of one log."""

    log: Log
    cuts: Cuts
    objects: dict[str, str]
    events: list[Event] = field(default_factory=list)
    regrasps: list[Grip] = field(default_factory=list)

    @property
    def traces(self) -> list[Trace]:
        runs: list[list[Event]] = []
        for event in self.events:
            if not event.fault:
                if not runs or runs[-1][-1].after != event.before:
                    runs.append([])
                runs[-1].append(event)
        return [
            Trace(
                self.objects,
                (run[0].before, *(event.after for event in run)),
                tuple(event.step for event in run),
                tuple(self.log.origin(event.time) for event in run),
            )
            for run in runs
        ]


class Tracer:
    """`static` are the scene's atoms that no step changes."""

    def __init__(self, environment: SceneEnvironment, static: Atoms) -> None:
        self.environment = environment
        self.placements = environment.skills.placements
        self.settler = Settler(self.placements.relations)
        self._simulator = Simulator(environment)
        self._static = static

    def atoms(self, state: State, absent: set[str]) -> Atoms:
        moving = self._simulator.abstract(state, self._simulator.signature.predicates.keys() - set(_MOVING))
        return frozenset(atom for atom in moving | self._static if absent.isdisjoint(atom.args))

    def read(self, log: Log, cuts: Cuts) -> Reading:
        return _Replay(self, log, cuts).run()


class _Replay:
    def __init__(self, tracer: Tracer, log: Log, cuts: Cuts) -> None:
        self._tracer = tracer
        self._scene = tracer.environment.scene
        self._state = tracer.environment.start
        self._absent = self._scene.objects.keys() - cuts.rests.keys()
        objects = {name: type_ for name, type_ in self._state.objects.items() if name not in self._absent}
        self._reading = Reading(log, cuts, objects)
        self._rests: dict[str, Rest] = {}  # of each object that is not held
        self._settled: dict[str, Placed] = {}  # those of them that something holds up
        self._supported: set[Rest] = set()  # the rests that ever were

    def run(self) -> Reading:
        cuts = self._reading.cuts
        for name in sorted(self._absent):
            logger.warning("%s: '%s' is never seen, so it is taken not to be there", self._reading.log.path, name)
        grips = [grip for grip in cuts.grips if grip.name]
        held = next((grip.name for grip in grips if grip.start == -math.inf), "")
        self._rests = {name: rests[0] for name, rests in cuts.rests.items() if name != held and rests}
        self._state = self._state.changed(ROBOT, holding=held)
        atoms = self._settle()
        picks = {grip.start: grip for grip in grips if grip.start > -math.inf}
        ends = {(grip.name, grip.end): grip for grip in grips}
        changes = [(grip.start, grip.name or "", None) for grip in picks.values()]
        rests = [(r.start, name, r) for name, own in cuts.rests.items() for r in own if r.start > -math.inf]
        taken_from = None
        for time, name, rest in sorted([*changes, *rests], key=lambda change: change[0]):
            if rest is None:
                taken_from = self._rests[name]
                atoms = self._pick(time, name, atoms)
            elif (name, time) in ends:
                atoms = self._place(ends[name, time], name, rest, taken_from, atoms)
            else:
                atoms = self._shift(name, rest, atoms)
        self._check_frames()
        return self._reading

    def _settle(self) -> Atoms:
        """Settle what is not yet, from the bottom up, and say what holds then."""
        settler = self._tracer.settler
        for name in sorted(
            self._rests.keys() - self._settled.keys(), key=lambda n: (self._rests[n].position[2], n)
        ):
            rest = self._rests[name]
            if body := settler.settled(name, rest, self._settled.values()):
                self._settled[name] = body
                self._supported.add(rest)
            pose = body.pose if body else settler.measured(name, rest)
            self._state = self._state.including(name, pose_features(pose))
        return self._tracer.atoms(self._state, self._absent)

    def _pick(self, time: float, name: str, before: Atoms) -> Atoms:
        del self._rests[name]
        was_settled = self._settled.pop(name, None)
        self._state = self._state.changed(ROBOT, holding=name)
        after = self._tracer.atoms(self._state, self._absent)
        above = sorted(atom.args[0] for atom in before if atom.predicate == "on" and atom.args[1] == name)
        fault = "" if was_settled else "takes it from where nothing in the scene holds it up"
        if above:
            fault = f"takes it with {above[0]} on top"
        self._reading.events.append(Event(time, Step("pick", (name,)), before, after, fault))
        return after

    def _place(self, grip: Grip, name: str, rest: Rest, taken_from: Rest | None, before: Atoms) -> Atoms:
        self._rests[name] = rest
        self._state = self._state.changed(ROBOT, holding="")
        after = self._settle()
        events = self._reading.events
        is_back = taken_from and math.dist(taken_from.position, rest.position) < _REGRASP
        if is_back and events[-1].step == Step("pick", (name,)) and events[-1].before == after:
            events.pop()
            self._reading.regrasps.append(grip)
            return after
        step = self._placing(name, after)
        fault = ""
        if len(step.args) < 2:
            fault = "leaves it where nothing in the scene holds it up"
        elif not rest.is_placed:
            fault = "drops it on the way"
        elif others := sorted({atom.args[0] for atom in before ^ after if atom.args} - {name}):
            fault = f"also changes what {others[0]} rests on"
        placement = None
        if step.name == "place" and not fault:
            site = site_of(self._tracer.placements, self._state, step.args[1])
            placement = Placement(name, site, self._settled[name].pose, rest.orientation is not None)
        events.append(Event(grip.end, step, before, after, fault, placement))
        return after

    def _placing(self, name: str, atoms: Atoms) -> Step:
        """The step that leaves an object as it is: at a spot, in a region, or on the body that bears it most."""
        sites = sorted(atom.args[1] for atom in atoms if atom.predicate == "on" and atom.args[0] == name)
        if name not in self._settled or not sites:
            return Step("place", (name,))
        for spot in self._scene.spots:
            if Atom("at", (name, spot)) in atoms:
                return Step("place-at", (name, spot))
        if regions := [site for site in sites if site in self._scene.regions]:
            return Step("place", (name, min(regions, key=lambda site: math.prod(self._scene.regions[site].size))))
        x, y, _ = moved(self._settled[name].pose, self._settled[name].geometry.centre).tolist()
        bodies = {site: self._tracer.placements.relations.body(self._state, site) for site in sites}
        return Step("place", (name, max(sites, key=lambda s: (is_over(bodies[s], x, y), bodies[s].high[2]))))

    def _shift(self, name: str, rest: Rest, before: Atoms) -> Atoms:
        self._rests[name] = rest
        self._settled.pop(name, None)
        after = self._settle()
        if after != before:
            step = Step("moved", (name,))
            self._reading.events.append(Event(rest.start, step, before, after, "happens with no grasp"))
        return after

    def _check_frames(self) -> None:
        """Refuse a log in which an object never rests on anything, or in which most rests are on nothing."""
        log = self._reading.log
        rests = self._reading.cuts.rests
        floating = Counter(name for name, own in rests.items() for rest in own if rest not in self._supported)
        is_common = 2 * floating.total() > sum(map(len, rests.values()))
        for name in sorted(floating, key=lambda name: min(rest.position[2] for rest in rests[name])):
            if is_common or floating[name] == len(rests[name]) > 1:
                position = next(rest.position for rest in rests[name] if rest not in self._supported)
                raise InputError(
                    f"{log.path}: by {log.label(name)}, '{name}' stands at {np.round(position, 3).tolist()}, "
                    "where nothing in the scene holds it up; positions must be in metres, in the scene's frame, "
                    "and of the object's own frame, which for a box or a cylinder is its centre"
                )
