"""One operator with conditional and universal effects that accounts for all of an action's steps.

The method is sequential covering. A rule adds or deletes one atom, over the action's parameters and perhaps
quantified variables. We take the atom that covers the most changes still uncovered, and greedily give it a
condition: few literals that hold wherever it changed, and nowhere that the rule would have been wrong. Adds are
covered first, because in PDDL an add hides a delete of the same atom.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product

from pddl_tamp.learning.naming import named_after
from pddl_tamp.learning.operators.coverage import SignedAtom
from pddl_tamp.learning.operators.effects import Cluster
from pddl_tamp.learning.operators.negation import never_true
from pddl_tamp.learning.operators.other_objects import Case, observed_parameter, patterns, type_in, witnessed
from pddl_tamp.learning.operators.outliers import tolerance
from pddl_tamp.learning.transitions import Transition, lifted_state
from pddl_tamp.logic.atoms import EQUALS, Atom, Atoms, Parameter
from pddl_tamp.logic.domain import Domain, Operator
from pddl_tamp.logic.formulas import TRUE, Condition, Effect, Not, Variables, conjunction
from pddl_tamp.logic.lifting import Binding, Lifter
from pddl_tamp.logic.situation import Situation

MAX_QUANTIFIED = 2  # variables in an effect's atom
MAX_LITERALS = 3  # in its condition
MAX_RULES = 32  # more would be a list of the steps, and no account of them

_HELPER = "? helper"  # a variable that only a rule's condition has

Change = tuple[Transition, Atom]


def is_plural(step: Transition, signature: Domain) -> bool:
    """Whether a step does the same thing to several objects that it does not name."""
    named = {*step.step.args, *signature.constants}
    kinds = Counter(
        (atom in step.added, atom.predicate, tuple(obj if obj in named else "" for obj in atom.args))
        for atom in step.changes
    )
    return any(times > 1 for times in kinds.values())


def conditional_effect(action: Operator, steps: Sequence[Transition], signature: Domain) -> Cluster | None:
    """The effect, with the steps that it explains; None if it leaves more than the outliers unexplained."""
    rules = _Rules(action, steps, signature)
    if _exceptions(steps) > rules.allowed or not rules.cover(adding=True):
        return None
    for t, binding in rules.given.items():
        rules.added[t] = set(Situation(t.before, t.objects_of(signature)).changes(rules.found, binding).add)
    if not rules.cover(adding=False):
        return None
    merged: dict[tuple[Variables, Condition], Effect] = {}
    for rule in rules.found:
        key = rule.variables, rule.condition
        old = merged.get(key, Effect())
        merged[key] = replace(rule, add=old.add + rule.add, delete=old.delete + rule.delete)
    plain = merged.pop(((), TRUE), Effect())
    cluster = Cluster(action.variables, plain.add, plain.delete, effects=tuple(merged.values()))
    cluster.members = {t: b for t, b in rules.given.items() if cluster.explains(t, b, t.objects_of(signature))}
    return cluster if len(steps) - len(cluster.members) <= rules.allowed else None


def _exceptions(steps: Sequence[Transition]) -> int:
    """How many steps no rules can explain, since the same step in the same state more often went otherwise."""
    results = defaultdict[object, Counter[Atoms]](Counter)
    for t in steps:
        results[t.before, t.step][t.after] += 1
    return sum(counts.total() - max(counts.values()) for counts in results.values())


def predicting_rules(
    action: Operator, steps: Sequence[Transition], signature: Domain, changes: Iterable[Change], *, adding: bool
) -> list[Effect] | None:
    """Conditional effects that account for these changes, and are borne out by all the steps; if there are any."""
    rules = _Rules(action, steps, signature)
    left = list(changes)
    while left and (best := rules.best(left, adding)):
        rule, covered = best
        rules.found.append(rule)
        left = [change for change in left if change not in covered]
    return None if left else rules.found


def usual_literals(scope: Operator, cases: Sequence[Case], slack: int, signature: Domain) -> list[SignedAtom]:
    """The well-typed literals over the parameters of `scope` that held in all the cases but `slack`."""
    held = Counter(atom for t, binding in cases for atom in lifted_state(t, binding, signature))
    types = {**dict(scope.parameters), **signature.constants}

    def is_well_typed(atom: Atom) -> bool:
        wanted = signature.predicates.get(atom.predicate, ())
        return all(signature.fits(types[term], parameter.type) for term, parameter in zip(atom.args, wanted))

    usual = [SignedAtom(a) for a in sorted(held) if held[a] >= len(cases) - slack and is_well_typed(a)]
    rare = never_true(scope, {atom for atom, times in held.items() if times > slack}, signature)
    return usual + [SignedAtom(atom, False) for atom in rare]


def quantified_effect(rule: Effect, variables: Variables, action: Operator) -> Effect:
    """The rule for all objects in the place of some variables, which are named after their types."""
    named: dict[str, Parameter] = {}
    for name, type_ in variables:
        named[name] = named_after(type_, [*action.variables, *(p.name for p in named.values())])
    return replace(rule.bind({n: p.name for n, p in named.items()}), variables=tuple(named.values()))


class _Rules:
    def __init__(self, action: Operator, steps: Sequence[Transition], signature: Domain) -> None:
        self.action = action
        self.signature = signature
        self.allowed = tolerance(steps)
        self.given = {t: t.binding(action.variables) for t in steps}
        self.found: list[Effect] = []
        self.added: dict[Transition, set[Atom]] = {}  # by the rules; these hide a delete

    def cover(self, *, adding: bool) -> bool:
        """Add rules until the adds, or the deletes, are covered but for outliers. False if that fails."""
        by_predicate: dict[str, dict[Change, None]] = defaultdict(dict)
        for t in self.given:
            for atom in sorted(t.added if adding else t.deleted):
                by_predicate[atom.predicate][t, atom] = None
        for _, changes in sorted(by_predicate.items()):
            while _steps_in(changes) > min(self.allowed, 1):
                if (best := self.best(changes, adding)) is None:
                    break
                rule, covered = best
                self.found.append(rule)
                for change in covered:
                    del changes[change]
                if len(self.found) > MAX_RULES:
                    return False
            if _steps_in(changes) > self.allowed:
                return False
        return True

    def best(self, changes: Collection[Change], adding: bool) -> tuple[Effect, Collection[Change]] | None:
        """The rule that covers the most changes, and those changes. A tie goes to fewer quantified variables."""
        heads: dict[Atom, dict[Change, Binding]] = defaultdict(dict)
        for t, atom in changes:
            for head, binding in self._heads(t, atom):
                heads[head][t, atom] = binding
        rank = {
            s: (-len(cases), len(set(s.args).difference(self.action.variables)), s) for s, cases in heads.items()
        }
        for head in sorted(heads, key=rank.__getitem__):
            if rule := self._rule(head, [(t, binding) for (t, _), binding in heads[head].items()], adding):
                return rule, heads[head]
        return None

    def _heads(self, t: Transition, atom: Atom) -> Iterator[tuple[Atom, Binding]]:
        """Every way to say a changed atom, each object as a parameter, a constant or a quantified variable."""
        terms = Lifter(self.given[t], self.signature.constants).terms
        for args in product(*([*terms.get(obj, ()), f"? {i}"] for i, obj in enumerate(atom.args))):
            quantified = {term: obj for term, obj in zip(args, atom.args) if term.startswith("? ")}
            if len(quantified) <= MAX_QUANTIFIED:
                yield Atom(atom.predicate, args), {**self.given[t], **quantified}

    def _rule(self, head: Atom, positives: list[Case], adding: bool) -> Effect | None:
        """The head with a condition, if there is one. Declared types are tried first, then those observed."""
        names = [term for term in head.args if term.startswith("? ")]
        declared = tuple(Parameter(name, type_in([head], name, self.signature)) for name in names)
        observed = tuple(observed_parameter(name, positives, self.signature) for name in names)
        for variables in dict.fromkeys((declared, observed)):
            negatives = list(self._negatives(head, variables, adding))
            if condition := self._condition(variables, positives, negatives, adding):
                helpers, literals = condition
                literals = [literal for literal in literals if adding or literal != head]  # which says nothing
                rule = Effect((), conjunction(literals), (head,) if adding else (), () if adding else (head,))
                return quantified_effect(rule, (*variables, *helpers), self.action)
        return None

    def _negatives(self, head: Atom, variables: Variables, adding: bool) -> Iterator[Case]:
        """Where the rule must not fire."""
        for t, given in self.given.items():
            for objects in product(*(t.objects_of(self.signature)(type_) for _, type_ in variables)):
                binding = {**given, **dict(zip(dict(variables), objects))}
                atom = head.bind(binding)
                refuted = atom not in t.after if adding else atom in t.after and atom not in self.added.get(t, ())
                if refuted:
                    yield t, binding

    def _condition(
        self, variables: Variables, positives: list[Case], negatives: list[Case], adding: bool
    ) -> tuple[Variables, list[Condition]] | None:
        """Literals that tell the positives from the negatives, with the helper variable if they need it.

        The helper stands for one more object, such as the room in which the robot is. If an add reached
        every object every time, it is promised only for objects like those: with the atoms that they all had.
        """
        if not negatives and not (adding and variables):
            return (), []
        slack = min(self.allowed, (len(positives) - 1) // 4)  # positives that may contradict a literal
        scope = replace(self.action, parameters=self.action.parameters + variables)
        options = usual_literals(scope, positives, slack, self.signature)
        if not negatives:
            own = dict(variables).keys()
            return (), [
                atom for atom, true in options if true and own & set(atom.args) and atom.predicate != EQUALS
            ]
        if (literals := self._separating(options, negatives)) is not None:
            return (), literals
        seen = [patterns(case, _HELPER, self.signature).values() for case in negatives]
        for pattern in witnessed(positives, _HELPER, self.signature):
            left = [case for case, own in zip(negatives, seen) if any(pattern <= one for one in own)]
            if (literals := self._separating(options, left)) is not None:
                helper = Parameter(_HELPER, type_in(sorted(pattern), _HELPER, self.signature))
                return (helper,), [*sorted(pattern), *literals]
        return None

    def _separating(self, options: list[SignedAtom], negatives: list[Case]) -> list[Condition] | None:
        """Greedily, few of the options that no negative but an outlier satisfies together."""
        chosen: list[Condition] = []
        while negatives:
            left = [
                [(t, b) for t, b in negatives if atom.bind(b).holds(t.before) == true] for atom, true in options
            ]
            fewest = min(left, key=len, default=negatives)
            if fewest and _steps_in(negatives) <= min(self.allowed, 1):
                break  # no literal is spent on what may be one outlier, unless it settles the matter
            if len(chosen) == MAX_LITERALS or len(fewest) == len(negatives):
                return chosen if _steps_in(negatives) <= self.allowed else None
            atom, true = options[left.index(fewest)]
            chosen.append(atom if true else Not(atom))
            negatives = fewest
        return chosen


def _steps_in(cases: Iterable[Change | Case]) -> int:
    return len({t for t, _ in cases})
