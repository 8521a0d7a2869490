"""Plan files, as planners and people write them."""

import math
import os
import re
from collections.abc import Container, Sequence
from dataclasses import dataclass
from itertools import pairwise

from pddl_tamp.files.reading import PathLike, read_text
from pddl_tamp.logic.atoms import Plan, Step
from pddl_tamp.logic.errors import InputError
from pddl_tamp.pddl.syntax import Source
from pddl_tamp.pddl.writer import number_text

Schedule = tuple[tuple[float, float | None], ...]  # each step's start, and its duration if it has one

_NUMBER = r"(?:\d++(?:\.\d++)?+|\.\d++)(?:e[-+]?\d++)?+"
_WORD = r"[^\s(),:\[\]]++"
# '3:', '3.', '3)', 'step 3:' or '0.5:'; then '(pick a)', 'pick(a)' or 'pick a'; then '[1.0]', '[d:1' or '(1)'
_STEP = re.compile(
    rf"\s*+(?:(?:step[ \t]*+)?(?P<start>{_NUMBER})[ \t]*+(?:(?P<mark>[:.)])|(?=\())[ \t]*+)?"
    rf"(?:\((?P<words>[^()\n]*+)\)|(?P<call>{_WORD}\([^()\n]*+\))|(?P<bare>{_WORD}(?:[ \t]++{_WORD})*+))"
    rf"(?:[ \t]*+\[(?:d:)?[ \t]*+(?P<duration>{_NUMBER})?[ \t]*+(?:\]\)?|(?=\n)|\Z)|[ \t]*+\({_NUMBER}\))?"
    r"(?P<comma>[ \t]*+,)?"
)
# What planners print just before a plan. Of several plans, the last counts.
_OPENING = re.compile(
    r"^[ \t]*+(?:(?:ff: )?found legal plan as follows|(?:sequential|timetriggered)plan:|found plan:"
    r"|;++ *+solution found|; *+plan found with metric.*+|time: \(action\).*+"
    r"|ff: goal can be simplified to true.*+)[ \t]*+$",
    re.IGNORECASE | re.MULTILINE,
)
# And just after one
_CLOSING = re.compile(r"\s*+(?:time spent|plan cost|plan-length|solution number|solution found|metric)\b")
# What planners for processes print where time passes, and where the plan ends
_WAIT = re.compile(rf"\s*+{_NUMBER}:\s*+(?:-++waiting-++|@planend)[^\n]*+")
_COLOUR = re.compile(r"\x1b\[[\d;]*+m")  # of a terminal
_STAMPED = re.compile(rf"^[ \t]*+(?:step[ \t]*+)?{_NUMBER}:", re.MULTILINE)
_STEP_LINE = re.compile(r"^\s*+(?:[\d.]++: *+)?\(", re.MULTILINE)
_LISTED = re.compile(r"(\s*+(?:sequentialplan\()?\[)(.*)\]\)?", re.DOTALL)  # as Python shows a list of steps


@dataclass(frozen=True)
class PlanFile:
    """A plan with each step's line, and its start times and durations if every step has a start."""

    steps: Plan
    lines: tuple[int, ...]
    schedule: Schedule


def read_plan(path: PathLike, actions: Container[str] = ()) -> PlanFile:
    """The plan in a file, which may be a planner's whole output."""
    return plan_in(read_text(path), str(path), actions)


def plan_in(output: str, name: str, actions: Container[str] = ()) -> PlanFile:
    """The plan in a file's text. `name` is the file's, for messages."""
    text = _COLOUR.sub("", output).replace("\xa0", " ")
    openings = list(_OPENING.finditer(text))
    if openings and not _STEP_LINE.search(text, 0, openings[0].start()):
        start = openings[-1].end()
        blank_lines = "\n" * text.count("\n", 0, start)  # so that line numbers stay those of the file
        return parse_plan(Source(blank_lines + text[start:], name), announced=True)
    return parse_plan(Source(text, name), actions)


def parse_plan(source: Source, actions: Container[str] = (), *, announced: bool = False) -> PlanFile:
    """The plan in a text. `announced` says that a planner's heading came just before it.

    Words without parentheses are a step only if they are numbered, announced, or start with one of `actions`.
    """
    text = source.text.rstrip()
    offset = 0
    if listed := _LISTED.fullmatch(text):
        text = text[: listed.end(2)].rstrip()
        offset = listed.end(1)
        announced = True
    steps = []
    lines = []
    schedule: list[tuple[float, float | None]] = []
    line = 1 + text.count("\n", 0, offset)
    while offset < len(text):
        if _CLOSING.match(text, offset) and not _STAMPED.search(text, offset) and (announced or schedule):
            break
        if wait := _WAIT.match(text, offset):
            line += text.count("\n", offset, wait.end())
            offset = wait.end()
            continue
        match = _STEP.match(text, offset)
        words = re.findall(r"[^\s(),]++", match["words"] or match["call"] or match["bare"] or "") if match else []
        if not match or not words or (match["bare"] and not (match["start"] or announced or words[0] in actions)):
            rest = text[offset:].lstrip()
            found = rest.partition("\n")[0][:60]
            raise source.error_at(len(text) - len(rest), f"expected a step such as (pick a), not '{found}'")
        line += text.count("\n", offset, match.end())
        offset = match.end()
        if match["bare"] == "reach-goal" and "reach-goal" not in actions:
            continue  # FF's own step for a goal with alternatives
        steps.append(Step(words[0], tuple(words[1:])))
        lines.append(line)
        if match["start"] and (match["mark"] in (":", None) or match["duration"]):  # '1.' only numbers a step
            start = float(match["start"])
            duration = float(match["duration"]) if match["duration"] else None
            if not math.isfinite(start + (duration or 0)):
                raise source.error_at(match.start("start"), "this time is too large")
            schedule.append((start, duration))
    if len(schedule) < len(steps):
        if any(first > second for (first, _), (second, _) in pairwise(schedule)):
            raise InputError(f"{source.name}:{lines[0]}: some steps have no time, and the others are out of order")
        schedule = []
    return PlanFile(tuple(steps), tuple(lines), tuple(schedule))


def plan_text(plan: Sequence[Step], cost: float | None = None, schedule: Schedule = ()) -> str:
    """A plan in the competition's format."""
    lines = [str(step) for step in plan]
    for index, (start, duration) in enumerate(schedule):
        lines[index] = f"{_time(start)}: {lines[index]}"
        if duration is not None:
            lines[index] += f" [{_time(duration)}]"
    if cost is not None:
        lines.append(f"; cost = {cost} ({'unit' if cost == len(plan) else 'general'} cost)")
    return "".join(line + "\n" for line in lines)


def _time(value: float) -> str:
    """Six places, or as many as it takes to lose nothing."""
    return f"{value:.6f}" if float(f"{value:.6f}") == value else number_text(value)


def as_plan(plan: PathLike | Sequence[Step], actions: Container[str] = ()) -> PlanFile:
    """A plan file, or steps given in Python."""
    if isinstance(plan, str | os.PathLike):
        return read_plan(plan, actions)
    return PlanFile(tuple(Step(name, tuple(args)) for name, args in plan), (), ())


def in_sequence(schedule: Schedule) -> bool:
    """Whether the steps start one after another, in the order in which they are listed."""
    return all(first < second for (first, _), (second, _) in pairwise(schedule))
