"""What `run` prints: a summary that fits a screen, and the detail behind it."""

import shlex
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from statistics import mean
from textwrap import shorten
from typing import TYPE_CHECKING, Any

from pddl_tamp.cli.summaries import blame_text, verdict_headline

if TYPE_CHECKING:
    from pddl_tamp import Run

_LISTED = 3  # predicates, macros, and problems that were not solved
_ROUNDS = 10  # rows of the learning curve
_WIDTH = 100  # characters, for the list of pruned predicates


def summary(run: "Run") -> Iterator[str]:
    """What was learned, and how the problems went."""
    model = run.model
    operators = _counted(len(model.actions), "operator")
    source = "demonstrations and by acting" if model.curve else "demonstrations"
    opening = f"Learned {operators} from {source} in {_time(run.learn_s)}" if run.learned else f"Used {operators}"
    yield f"{opening}. Each says when an action works and what it changes."
    if invented := [name for name in model.predicates if name in model.definitions]:
        yield f"{_counted(len(invented), 'invented predicate')}, defined in the comments of domain.pddl:"
        yield from _listed(invented)
    if model.macros:
        yield f"{_counted(len(model.macros), 'macro')}, so that the planner can take several steps as one:"
        chains = [", ".join(model.actions[call.name].name for call in calls) for calls in model.macros.values()]
        yield from _listed(chains)
    if model.pruned:
        yield shorten(
            f"Left out, as no operator needs them: the predicates {', '.join(sorted(model.pruned))}", _WIDTH
        )
    if model.hints:
        yield "They are the scene's own operators, with the rules, macros and placements that were learned."
    if run.learned and model.verdict:
        yield from verdict_headline(model.verdict)
    yield ""
    if run.learned and model.curve:
        yield from _curve(model.curve)
        yield ""
    yield from _outcome(run)


def _curve(curve: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    steps = _counted(curve[-1]["steps"], "step")
    yield f"Acted for {steps} in {_counted(len(curve), 'round')}. A step is one call of the simulator."
    yield "  round   steps   training problems solved   operators   untested situations"
    for index in sorted({round(i * (len(curve) - 1) / (_ROUNDS - 1)) for i in range(_ROUNDS)}):
        point = curve[index]
        solved = f"{point['solved']} of {point['problems']}"
        yield f"{point['round']:7}{point['steps']:8}{solved:>27}{point['operators']:12}{point['untested']:22}"


def _outcome(run: "Run") -> Iterator[str]:
    solved = [solution for solution in run.solutions if solution.solved]
    planners = " and ".join(dict.fromkeys(solution.planner for solution in run.solutions))
    yield f"Solved {len(solved)} of {_counted(len(run.solutions), 'problem')} with {planners}."
    if solved:
        steps = mean(len(s.steps) for s in solved)
        total = mean(s.seconds for s in solved)
        opening = "The plan has" if len(solved) == 1 else "On average, a plan has"
        length = _counted(round(steps), "step")
        yield f"{opening} {length}, reached the goal in simulation, and took {_time(total)} to find:"
        parts = {"choosing the steps": "search_s", "sampling their values": "sampling_s"}
        if any(step.motion for solution in solved for step in solution.steps):
            parts["planning the motions"] = "motion_s"
        times = {what: mean(getattr(s, key) for s in solved) for what, key in parts.items()}
        yield "  " + ", ".join(f"{_time(seconds)} {what}" for what, seconds in times.items())
    failed = {number: s for number, s in enumerate(run.solutions, 1) if not s.solved}
    if len(failed) > _LISTED:
        statuses = Counter(solution.status for solution in failed.values())
        yield "Not solved: " + ", ".join(f"{times} {status}" for status, times in statuses.most_common())
    yield from _listed([f"p{number:02d}: {s.status}: {s.message}" for number, s in failed.items()])
    if not run.learned and run.model.is_learned and len(failed) > len(solved):
        from pddl_tamp.training.trial import blame_for

        if (blame := blame_for(run.solutions, run.model)) and blame.operator:
            yield blame_text(*blame)


def files(run: "Run", folder: Path, env: str, can_draw: bool, render: Path | None) -> Iterator[str]:
    """Where things were written, and the command that replays the first plan."""
    from pddl_tamp.runs.run_folder import AS_USED

    model = AS_USED if (folder / AS_USED / "model.json").exists() else "model"
    yield f"The PDDL domain is {folder}/{model}/domain.pddl"
    yield f"Its problems are in {folder}/problems" + (f", and their plans in {folder}/plans" if run.solved else "")
    if run.learned and run.model.curve:
        yield f"The learning curve is drawn in {folder}/curve.png"
    number = next((number for number, solution in enumerate(run.solutions, 1) if solution.solved), None)
    if number and render:
        yield f"The plan is drawn in {render}"
    elif number:
        command = ["pddl-tamp", "replay", str(folder / f"plans/p{number:02d}.json")]
        if ":" in env:  # the user's own code, which replay runs only if it is told to
            command += ["--env", env]
        if can_draw:
            command += ["--render", str(folder / "plan.gif")]
        yield f"To {'see' if can_draw else 'check'} the plan: {shlex.join(command)}"


def details(run: "Run") -> Iterator[str]:
    """Each problem, with its times and its steps."""
    for number, s in enumerate(run.solutions, 1):
        outcome = (
            f"verified plan of {len(s.steps)} steps, from {s.planner}" if s.solved else f"{s.status}: {s.message}"
        )
        times = f"search {s.search_s:.3f} s, sampling {s.sampling_s:.3f} s, motion {s.motion_s:.3f} s"
        yield f"p{number:02d}: {outcome} ({times})"
        yield from (f"  {i:3d} {step.action}" for i, step in enumerate(s.steps, 1))


def _listed(items: Sequence[str]) -> Iterator[str]:
    yield from (f"  {item}" for item in items[:_LISTED])
    if len(items) > _LISTED:
        yield f"  and {len(items) - _LISTED} more"


def _counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"


def _time(seconds: float) -> str:
    if seconds >= 0.1:
        return f"{seconds:.2f} s"
    if seconds >= 0.01:
        return f"{seconds * 1000:.0f} ms"
    return f"{seconds * 1000:.2g} ms"
