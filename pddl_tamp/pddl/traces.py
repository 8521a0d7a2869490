"""Trace files, in the formats of AMLGym, SAM, FAMA and OffLAM. One scanner takes the words of all four.

Traces are long and say the same atoms over and over, so it matches a whole state at once, and parses and
checks each distinct atom only the first time that it is seen.
"""

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import repeat

from pddl_tamp.files.reading import PathLike
from pddl_tamp.logic.atoms import OBJECT, Atom, Atoms, Step
from pddl_tamp.logic.domain import Domain
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.logic.formulas import Not, Variables
from pddl_tamp.logic.trace import Trace
from pddl_tamp.pddl.parsing.declarations import read_objects, union_type
from pddl_tamp.pddl.syntax import Source, is_name

log = logging.getLogger(__name__)

MAX_TRACE_MIB = 256

_OPEN = re.compile(r"\s*+\(\s*+(?::?(?:trajectory|observation)\b|(?=\(\s*+:(?:objects|init|state)\b))")
_CLOSE = re.compile(r"\s*+\)")
_OBJECTS = re.compile(r"\s*+\(\s*+:objects\b[^()]*+\)")
_STATE = re.compile(r"\s*+\(\s*+:(?:state|init)\b((?:\s*+\([^()]*+(?:\([^()]*+\)[^()]*+)?+\))*+)\s*+(\))?")
_ACTION = re.compile(r"\s*+\(\s*+(?::action|:?operator:?)\s*+(\([^()]*+)\)\s*+\)")
_ITEM = re.compile(r"\s*+\([^()]*+(?:\([^()]*+\)[^()]*+)?+\)")
_NESTED = re.compile(r"\([^()]*+\(")
_NEGATED = re.compile(r"(\s*+\(\s*+not\s*+)(\([^()]*+)\)\s*+\)")
_NUMERIC = re.compile(r"\s*+\(\s*+=\s*+\(?\s*+([^\s()]++)")

Fact = Atom | Not | None  # None for a number


def read_traces(path: PathLike, signature: Domain, *, partial: bool = False) -> list[Trace]:
    """Every trajectory in a file, checked against the signature. If `partial`, what is not listed is unknown."""
    return parse_traces(Source.read(path, MAX_TRACE_MIB), signature, partial=partial)


def parse_traces(source: Source, signature: Domain, *, partial: bool = False) -> list[Trace]:
    return _Scanner(source, signature, partial).traces()


def traces_text(traces: Iterable[Trace]) -> str:
    """The traces in AMLGym's format."""
    blocks = []
    for trace in traces:
        objects = "".join(f" {name} - {type_}" for name, type_ in trace.objects.items())
        states = [
            "".join(["(:state", *(f" {a}" for a in sorted(true)), *(f" (not {a})" for a in sorted(false)), ")"])
            for true, false in zip(trace.states, trace.false or repeat(frozenset[Atom]()))
        ]
        lines = ["(:trajectory", f"(:objects{objects})", states[0]]
        for step, state in zip(trace.steps, states[1:]):
            lines += [f"(:action {step})", state]
        blocks.append("\n".join(lines) + "\n)\n")
    return "\n".join(blocks)


class _Vocabulary:
    """The objects of a trajectory, declared or inferred, and the atoms over them that have been checked."""

    def __init__(self, signature: Domain, declared: Mapping[str, str] | None) -> None:
        self.signature = signature
        self.inferring = declared is None
        self.objects = {**signature.constants, **(declared or {})}
        self.atoms: dict[str, Atom] = {}  # by their text up to the ')'
        self.facts: dict[str, Fact] = {}  # by their whole text, for states that have more than atoms
        self.admitted: set[tuple[str, str]] = set()  # objects, each with a type that it has been used as

    def admit(self, name: str, wanted: str) -> str:
        """Records that an object is used as type `wanted`. Returns what is wrong with that, or ''.

        An object that was not declared gets the most general type that fits all its uses so far.
        """
        known = self.objects.get(name)
        fits = self.signature.fits
        if known is not None and fits(known, wanted):
            return ""
        if known is None and not is_name(name):
            return f"'{name}' cannot be an object's name"
        if self.inferring and name not in self.signature.constants:
            both = [t for t in (OBJECT, *self.signature.types) if fits(t, wanted) and fits(t, known or OBJECT)]
            widest = sorted(t for t in both if not any(t != other and fits(t, other) for other in both))
            if widest:
                self.objects[name] = union_type(widest)
                return ""
        if known is None:
            return f"unknown object '{name}'{suggestion(name, self.objects)}"
        return f"'{name}' is of type {known}, but is used here as {wanted}"


class _Scanner:
    def __init__(self, source: Source, signature: Domain, partial: bool) -> None:
        self.source = source
        self.text = source.text.rstrip()
        self.signature = signature
        self.partial = partial
        self.numbers: dict[str, int] = {}  # where each function is first given a value
        self.actions = {operator.name: operator.parameters for operator in signature.operators}
        self.offset = 0  # of the next thing to read
        self.counted = 0  # the offset up to which `line` has been counted
        self.line = 1
        self.warned = False
        self.vocabularies: dict[str, _Vocabulary] = {}  # by the text of the (:objects ...) that declares them

    def traces(self) -> list[Trace]:
        if not self.text:
            raise self.source.error_at(0, "the file is empty; expected (:trajectory ...)")
        traces = []
        while self.offset < len(self.text):
            if not self._take(_OPEN):
                raise self._expected("(:trajectory ...)")
            traces.append(self._trajectory())
        if self.numbers:
            where = self.source.position(min(self.numbers.values()))
            names = ", ".join(sorted(self.numbers))
            log.warning("%s: numbers are not learned from, so these are passed over: %s", where, names)
        return traces

    def _trajectory(self) -> Trace:
        vocabulary = self._vocabulary()
        start = self.offset
        states = [self._state(vocabulary)]
        steps = []
        origins = []
        while not self._take(_CLOSE):
            match = self._take(_ACTION)
            if not match:
                raise self._expected("(:action (NAME OBJECT...)) or the ')' that ends the trajectory")
            steps.append(Step(*self._applied(match[1], match.start(1), self.actions, "action", vocabulary)))
            self.line += self.text.count("\n", self.counted, match.start(1))
            self.counted = match.start(1)
            origins.append(f"{self.source.name}:{self.line}")
            states.append(self._state(vocabulary))
        true, false = zip(*states)
        if not self.partial and not self.warned and any(false) and _leaves_gaps(true, false):
            message = "its states list only some of the false atoms; if the rest are unknown, say --partial"
            log.warning("%s: %s", self.source.position(start), message)
            self.warned = True
        return Trace(vocabulary.objects, true, tuple(steps), tuple(origins), false if self.partial else ())

    def _vocabulary(self) -> _Vocabulary:
        match = self._take(_OBJECTS)
        if not match:
            return _Vocabulary(self.signature, None)
        if match[0] not in self.vocabularies:
            try:
                declared = self._declared(match[0])
            except InputError:  # read it again behind blanks, so that the error has the right position
                declared = self._declared(re.sub(r"[^\n]", " ", self.text[: match.start()]) + match[0])
            self.vocabularies[match[0]] = _Vocabulary(self.signature, declared)
        return self.vocabularies[match[0]]

    def _declared(self, text: str) -> dict[str, str]:
        source = Source(text, self.source.name)
        return read_objects(source, source.parse(), self.signature.types)

    def _state(self, vocabulary: _Vocabulary) -> tuple[Atoms, Atoms]:
        """The atoms listed as true, and as false."""
        match = self._take(_STATE)
        if not match:
            left_out = _ACTION.match(self.text, self.offset) or _CLOSE.match(self.text, self.offset)
            if left_out and self.partial:
                return frozenset(), frozenset()
            raise self._expected("(:state ATOM...)", "; if states are missing, say --partial" if left_out else "")
        if not match[2]:
            raise self._expected("an atom such as (on a b), or the ')' that ends the state")
        pieces = match[1].split(")")[:-1]
        with suppress(KeyError):  # the usual case: only atoms, all of them seen before
            return frozenset(map(vocabulary.atoms.__getitem__, pieces)), frozenset()
        if "=" not in match[1] and not _NESTED.search(match[1]):  # only atoms, and some are new
            offset = match.start(1)
            predicates = self.signature.predicates
            for piece in pieces:
                if piece not in vocabulary.atoms:
                    vocabulary.atoms[piece] = Atom(
                        *self._applied(piece, offset, predicates, "predicate", vocabulary)
                    )
                offset += len(piece) + 1
            return frozenset(map(vocabulary.atoms.__getitem__, pieces)), frozenset()
        return self._mixed_state(match, vocabulary)

    def _mixed_state(self, match: re.Match[str], vocabulary: _Vocabulary) -> tuple[Atoms, Atoms]:
        """As `_state`, for one that also has negated atoms or numbers."""
        items = _ITEM.findall(match[1])
        if not all(map(vocabulary.facts.__contains__, items)):
            offset = match.start(1)
            for item in items:
                if item not in vocabulary.facts:
                    vocabulary.facts[item] = self._fact(item, offset, vocabulary)
                offset += len(item)
        facts = list(map(vocabulary.facts.__getitem__, items))
        true = frozenset(fact for fact in facts if isinstance(fact, Atom))
        false = frozenset(fact.atom for fact in facts if isinstance(fact, Not))
        if both := true & false:
            raise self.source.error_at(match.start(1), f"this state has {min(both)} both true and false")
        return true, false

    def _fact(self, item: str, offset: int, vocabulary: _Vocabulary) -> Fact:
        predicates = self.signature.predicates
        if numeric := _NUMERIC.match(item):
            self.numbers.setdefault(numeric[1], offset + item.index("("))
            return None
        if negated := _NEGATED.fullmatch(item):
            return Not(
                Atom(*self._applied(negated[2], offset + negated.end(1), predicates, "predicate", vocabulary))
            )
        if item.count("(") > 1:
            raise self.source.error_at(
                offset + item.index("("), "expected an atom, (not ATOM) or (= FUNCTION NUMBER)"
            )
        atom = vocabulary.atoms[item[:-1]] = Atom(
            *self._applied(item[:-1], offset, predicates, "predicate", vocabulary)
        )
        return atom

    def _applied(
        self, piece: str, offset: int, known: Mapping[str, Variables], what: str, vocabulary: _Vocabulary
    ) -> tuple[str, tuple[str, ...]]:
        """The name and arguments in '(name a b', which stands at `offset`."""
        opening = piece.index("(")
        name, *args = piece[opening + 1 :].split() or [""]
        if name not in known:
            mistake = f"the signature has no {what} '{name}'{suggestion(name, known)}"
        elif len(args) != len(known[name]):
            mistake = f"'{name}' takes {len(known[name])} argument(s), not {len(args)}"
        else:
            mistake = ""
            for arg, (_, type_) in zip(args, known[name]):
                if (arg, type_) not in vocabulary.admitted:
                    if mistake := vocabulary.admit(arg, type_):
                        break
                    vocabulary.admitted.add((arg, type_))
        if mistake:
            raise self.source.error_at(offset + opening, mistake)
        return name, tuple(args)

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Matches the pattern at the current offset, and moves past it if it is there."""
        match = pattern.match(self.text, self.offset)
        if match:
            self.offset = match.end()
        return match

    def _expected(self, what: str, hint: str = "") -> InputError:
        rest = self.text[self.offset :].lstrip()
        line = rest.partition("\n")[0]
        found = f"found '{line[:40]}'" if ")" in rest else "the file ends here; is it cut short?"
        message = f"expected {what}, but {found}{hint}"
        return self.source.error_at(len(self.text) - len(rest), message)


def _leaves_gaps(true: Sequence[Atoms], false: Sequence[Atoms]) -> bool:
    """Whether an atom that one state lists as false goes unmentioned in another."""
    ever = frozenset[Atom]().union(*false)
    return any(not ever <= listed | denied for listed, denied in zip(true, false))
