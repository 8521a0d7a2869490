"""One operator with conditional and universal effects that accounts for all of an action's steps.

Each change that was seen is covered by a rule: an atom over the action's parameters and perhaps quantified
variables, with the fewest literals that hold wherever the atom changed and nowhere that it should have and did
not.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import product

from pddl_tamp.learning.operators.context import members
from pddl_tamp.learning.operators.effects import Cluster
from pddl_tamp.learning.operators.negation import never_true
from pddl_tamp.learning.operators.noise import tolerance
from pddl_tamp.learning.operators.surroundings import Case, named_after, patterns, type_in, witnessed
from pddl_tamp.learning.transitions import Transition, lifted_state
from pddl_tamp.logic.atoms import Atom, Parameter
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.formulas import TRUE, Condition, Effect, Not, Variables, conjunction
from pddl_tamp.logic.lifting import Binding, Lifter
from pddl_tamp.logic.situation import Situation

MAX_QUANTIFIED = 2  # variables in an effect's atom
MAX_LITERALS = 3  # in its condition
MAX_RULES = 32

_HELPER = "? helper"

Change = tuple[Transition, Atom]


def is_plural(step: Transition, signature: Domain) -> bool:
    """Whether a step does the same thing to several objects that it does not name."""
    named = {*step.step.args, *signature.constants}
    kinds = Counter(
        (atom in step.added, atom.predicate, tuple(obj if obj in named else "" for obj in atom.args))
        for atom in step.added | step.deleted
    )
    return any(times > 1 for times in kinds.values())


def conditional_effect(action: Operator, steps: Sequence[Transition], signature: Domain) -> Cluster | None:
    """None if more than the odd steps are left unexplained."""
    rules = _Rules(action, steps, signature)
    if not rules.cover(rises=True) or not rules.cover(rises=False):
        return None
    merged: dict[tuple[Variables, Condition], Effect] = {}
    for rule in rules.found:
        old = merged.get((rule.variables, rule.condition), replace(rule, add=(), delete=()))
        merged[rule.variables, rule.condition] = replace(
            old, add=old.add + rule.add, delete=old.delete + rule.delete
        )
    plain = merged.pop(((), TRUE), Effect())
    cluster = Cluster(action.variables, plain.add, plain.delete, effects=tuple(merged.values()))
    cluster.members = {t: b for t, b in rules.given.items() if cluster.explains(t, b, members(t, signature))}
    return cluster if len(steps) - len(cluster.members) <= rules.allowed else None


class _Rules:
    def __init__(self, action: Operator, steps: Sequence[Transition], signature: Domain) -> None:
        self.action = action
        self.signature = signature
        self.allowed = tolerance(steps)
        self.given = {t: dict(zip(action.variables, t.step.args)) for t in steps}
        self.found: list[Effect] = []
        self.added: dict[Transition, set[Atom]] = defaultdict(set)  # by the rules; these hide a delete

    def cover(self, *, rises: bool) -> bool:
        """Add rules, each time the one that covers the most changes of a predicate."""
        by_predicate: dict[str, dict[Change, None]] = defaultdict(dict)
        for t in self.given:
            for atom in sorted(t.added if rises else t.deleted):
                by_predicate[atom.predicate][t, atom] = None
        for _, changes in sorted(by_predicate.items()):
            while len({t for t, _ in changes}) > min(self.allowed, 1):
                if (best := self._best(changes, rises)) is None:
                    break
                self.found.append(best[0])
                for change in best[1]:
                    del changes[change]
                if len(self.found) > MAX_RULES:
                    return False
            if len({t for t, _ in changes}) > self.allowed:
                return False
        for t, binding in self.given.items() if rises else ():
            self.added[t].update(Situation(t.before, members(t, self.signature)).changes(self.found, binding).add)
        return True

    def _best(self, changes: Collection[Change], rises: bool) -> tuple[Effect, Collection[Change]] | None:
        shapes: dict[Atom, dict[Change, Binding]] = defaultdict(dict)
        for t, atom in changes:
            for shape, binding in self._shapes(t, atom):
                shapes[shape][t, atom] = binding
        rank = {
            s: (-len(cases), len(set(s.args).difference(self.action.variables)), s) for s, cases in shapes.items()
        }
        for shape in sorted(shapes, key=rank.__getitem__):
            if rule := self._rule(shape, [(t, binding) for (t, _), binding in shapes[shape].items()], rises):
                return rule, shapes[shape]
        return None

    def _shapes(self, t: Transition, atom: Atom) -> Iterator[tuple[Atom, Binding]]:
        """Every way to say a changed atom, each object as a parameter, a constant or a quantified variable."""
        terms = Lifter(self.given[t], self.signature.constants).terms
        for args in product(*([*terms.get(obj, ()), f"? {i}"] for i, obj in enumerate(atom.args))):
            quantified = {term: obj for term, obj in zip(args, atom.args) if term.startswith("? ")}
            if len(quantified) <= MAX_QUANTIFIED:
                yield Atom(atom.predicate, args), {**self.given[t], **quantified}

    def _rule(self, shape: Atom, positives: list[Case], rises: bool) -> Effect | None:
        names = [term for term in shape.args if term.startswith("? ")]
        signature = self.signature
        declared = tuple(Parameter(name, type_in([shape], name, signature)) for name in names)
        seen = tuple(Parameter(n, signature.common_type({t.objects[b[n]] for t, b in positives})) for n in names)
        for variables in dict.fromkeys((declared, seen)):
            negatives = list(self._negatives(shape, variables, rises))
            for helpers, literals in self._conditions(variables, positives, negatives):
                named: dict[str, Parameter] = {}
                for name, type_ in (*variables, *helpers):
                    named[name] = named_after(type_, [*self.action.variables, *(p.name for p in named.values())])
                rule = Effect((), conjunction(literals), (shape,) * rises, (shape,) * (not rises))
                return replace(rule.bind({n: p.name for n, p in named.items()}), variables=tuple(named.values()))
        return None

    def _negatives(self, shape: Atom, variables: Variables, rises: bool) -> Iterator[Case]:
        """Where the rule must not fire."""
        for t, given in self.given.items():
            for objects in product(*(members(t, self.signature)(type_) for _, type_ in variables)):
                binding = {**given, **dict(zip(dict(variables), objects))}
                atom = shape.bind(binding)
                if atom not in t.after if rises else atom in t.after and atom not in self.added[t]:
                    yield t, binding

    def _conditions(
        self, variables: Variables, positives: list[Case], negatives: list[Case]
    ) -> Iterator[tuple[Variables, list[Condition]]]:
        """First over the variables that there are; failing that, with one more object, such as where the robot
        is."""
        if not negatives:
            yield (), []
        held = Counter(atom for t, binding in positives for atom in lifted_state(t, binding, self.signature))
        slack = min(self.allowed, (len(positives) - 1) // 4)
        scope = replace(self.action, parameters=self.action.parameters + variables)
        rare = never_true(scope, {atom for atom, times in held.items() if times > slack}, self.signature)
        options = [(atom, True) for atom in sorted(held) if held[atom] >= len(positives) - slack]
        options += [(atom, False) for atom in rare]
        if (literals := self._separating(options, negatives)) is not None:
            yield (), literals
        seen = [patterns(case, _HELPER, self.signature).values() for case in negatives]
        for pattern, _ in witnessed(positives, _HELPER, self.signature):
            left = [case for case, own in zip(negatives, seen) if any(pattern <= one for one in own)]
            if (literals := self._separating(options, left)) is not None:
                yield (
                    (Parameter(_HELPER, type_in(pattern, _HELPER, self.signature)),),
                    [*sorted(pattern), *literals],
                )

    def _separating(self, options: list[tuple[Atom, bool]], negatives: list[Case]) -> list[Condition] | None:
        """Greedily, the fewest of the literals that no negative satisfies together."""
        chosen: list[Condition] = []
        while negatives:
            left = [[c for c in negatives if a.bind(c[1]).holds(c[0].before) == true] for a, true in options]
            best = min(range(len(options)), key=lambda i: len(left[i]), default=None)
            if len({t for t, _ in negatives}) <= min(self.allowed, 1) and (best is None or left[best]):
                break
            if best is None or len(chosen) == MAX_LITERALS or len(left[best]) == len(negatives):
                return chosen if len({t for t, _ in negatives}) <= self.allowed else None
            chosen.append(options[best][0] if options[best][1] else Not(options[best][0]))
            negatives = left[best]
        return chosen
