"""Plan files, as planners and people write them."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

from pddl_tamp.files.reading import PathLike
from pddl_tamp.logic.atoms import Plan, Step
from pddl_tamp.pddl.syntax import Source

Schedule = tuple[tuple[float, float | None], ...]

_NUMBER = r"\d++(?:\.\d++)?+(?:e[-+]?\d++)?+"
# '(pick a)', optionally after '3:', '3.', '3)', 'step 3:' or '0.5:' and before '[1.0]' or '[d:1; c:1]'
_STEP = re.compile(
    rf"\s*+(?:(?:step\s*+)?(?P<start>{_NUMBER})\s*+[:.)]?\s*+)?"
    rf"\((?P<words>[^()\n]*+)\)"
    rf"(?:[ \t]*+\[(?:d:)?[ \t]*+(?P<duration>{_NUMBER})?[^\]\n]*+\]?\)?|[ \t]*+\({_NUMBER}\))?"
)
_WAIT = re.compile(rf"\s*+{_NUMBER}:\s*+-+waiting-+[^\n]*+")  # a line in ENHSP's plans with processes


@dataclass(frozen=True)
class PlanFile:
    """A plan with each step's line, and its start times and durations if every step has a start."""

    steps: Plan
    lines: tuple[int, ...]
    schedule: Schedule


def read_plan(path: PathLike) -> PlanFile:
    return parse_plan(Source.read(path))


def parse_plan(source: Source) -> PlanFile:
    text = source.text.rstrip()
    steps, lines, schedule = [], [], []
    offset, line = 0, 1
    while offset < len(text):
        match = _STEP.match(text, offset) or _WAIT.match(text, offset)
        if not match or (match.re is _STEP and not match["words"].split()):
            rest = text[offset:].lstrip()
            found = rest.partition("\n")[0][:60]
            raise source.error_at(len(text) - len(rest), f"expected a step such as (pick a), not '{found}'")
        line += text.count("\n", offset, match.end())
        offset = match.end()
        if match.re is _STEP:
            name, *args = match["words"].split()
            steps.append(Step(name, tuple(args)))
            lines.append(line)
            if match["start"]:
                schedule.append((float(match["start"]), float(match["duration"]) if match["duration"] else None))
    return PlanFile(tuple(steps), tuple(lines), tuple(schedule) if len(schedule) == len(steps) else ())


def plan_text(plan: Sequence[Step], cost: float | None = None, schedule: Schedule = ()) -> str:
    """A plan in the competition's format."""
    lines = [str(step) for step in plan]
    for index, (start, duration) in enumerate(schedule):
        lines[index] = f"{start:.6f}: {lines[index]}" + ("" if duration is None else f" [{duration:.6f}]")
    if cost is not None:
        lines.append(f"; cost = {cost} ({'unit' if cost == len(plan) else 'general'} cost)")
    return "".join(line + "\n" for line in lines)


def as_plan(plan: PathLike | Sequence[Step]) -> PlanFile:
    """A plan file, or steps given in Python."""
    if isinstance(plan, str | os.PathLike):
        return read_plan(plan)
    return PlanFile(tuple(Step(name, tuple(args)) for name, args in plan), (), ())
