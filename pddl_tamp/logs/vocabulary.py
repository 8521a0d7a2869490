"""The types, predicates and actions of a scene that its logs can speak of."""

from collections.abc import Iterable
from dataclasses import replace

from pddl_tamp.logic.atoms import Atoms, Parameter
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.features import CLASSICAL
from pddl_tamp.logic.strata import dependencies
from pddl_tamp.logic.trace import Trace
from pddl_tamp.pddl.reader import parse_domain
from pddl_tamp.pddl.syntax import Source
from pddl_tamp.scenes.environment import SceneEnvironment
from pddl_tamp.scenes.manipulation.symbolic.operators import CHANGED_BY_ROBOT, MOVABLE, OBSERVED, SITE, SPOT
from pddl_tamp.world.simulator import Simulator

_THING = Parameter("?o", MOVABLE)
_ACTIONS = (
    Operator("pick", (_THING,)),
    Operator("place", (_THING, Parameter("?p", SITE))),
    Operator("place-at", (_THING, Parameter("?s", SPOT))),
)


class Vocabulary:
    """A log does not show the user's own actions, so the predicates that those change are `unseen`.

    `facts` are the user's other predicates, and `static` the atoms that are the same in every state.
    """

    def __init__(self, environment: SceneEnvironment) -> None:
        scene = environment.scene
        self._domain = domain = parse_domain(Source(str(environment.oracle)), CLASSICAL)
        theirs = {p for p, ps in domain.predicates.items() if ps} - {*OBSERVED, *environment.hint_predicates}
        hidden = {*domain.fluents, "in-posture"} - {"on", "at", "holding", "hand-empty"}
        needs = dependencies(domain.axioms)
        self.unseen = sorted(name for name in theirs if hidden & {name, *needs.get(name, ())})
        self.facts = theirs.difference(self.unseen)
        self._listed = {"on", "holding", "hand-empty", "support", *(self.facts - domain.derived)}
        self._listed.update(*(set(needs.get(name, ())) & domain.predicates.keys() for name in self.facts))
        self._listed -= domain.derived
        if scene.regions:
            self._listed.add("part-of")
        if scene.spots:
            self._listed |= {"at", "suits", "lies-on", "lies-over"}
        of_hints = {p.type for hint in environment.hint_predicates for p in domain.predicates[hint]}
        self._for_hints = of_hints - {MOVABLE, SITE, SPOT}  # the types that only hints have
        simulator = Simulator(environment)
        others = simulator.signature.predicates.keys() - self._listed
        self.static: Atoms = simulator.abstract(environment.start, others.union(CHANGED_BY_ROBOT))

    def signature(self, traces: Iterable[Trace]) -> Domain:
        """With the scene's own predicates, the facts that the traces list, and the actions that they show."""
        seen = {step.name for trace in traces for step in trace.steps} | {"pick"}
        if "place-at" not in seen:
            seen.add("place")  # so that the verdict misses it
        predicates = {
            name: ps for name, ps in self._domain.predicates.items() if name in {*OBSERVED, *self._listed}
        }
        types = {name: above for name, above in self._domain.types.items() if name not in self._for_hints}
        return Domain(self._domain.name, types, {}, predicates, tuple(a for a in _ACTIONS if a.name in seen))

    def with_definitions(self, signature: Domain) -> Domain:
        """The signature with the user's derived predicates, which traces do not list."""
        domain = self._domain
        needs = dependencies(domain.axioms)
        derived = domain.derived & self.facts.union(*(needs.get(name, ()) for name in self.facts))
        predicates = {**signature.predicates, **{name: domain.predicates[name] for name in sorted(derived)}}
        axioms = tuple(axiom for axiom in domain.axioms if axiom.predicate in derived)
        return replace(
            signature, predicates=predicates, axioms=axioms, constants=domain.constants if axioms else {}
        )
