"""The work of `pddl-tamp solve`, apart from typer, which takes longer to load than a small task takes to solve."""

import os
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pddl_tamp
from pddl_tamp.cli.output import Output, note
from pddl_tamp.logic.outcome import DEFAULT_MEMORY_MB, Result

_SWITCHES = {"--force": "force", "--json": "as_json"}
_NUMBER = r"[0-9]{1,15}(\.[0-9]+)?"
_OPTIONS: dict[str, tuple[str, str, Callable[[str], Any]]] = {  # each one's field, plain values and type
    "--planner": ("planner", r"\w.*", str),
    "--timeout": ("timeout", _NUMBER, float),
    "--memory": ("memory", _NUMBER, float),
    "--seed": ("seed", r"[0-9]{1,15}", int),
    "--plan-file": ("plan_file", r"[^-].*", Path),
}


class Request(NamedTuple):
    domain: Path
    problem: Path
    planner: str | None = None
    timeout: float | None = None
    memory: float = DEFAULT_MEMORY_MB
    seed: int = 0
    plan_file: Path | None = None
    force: bool = False
    as_json: bool = False


def plain_request(arguments: Sequence[str]) -> Request | None:
    """What the arguments of `solve` ask for, if they are plainly right. All else is for typer to read or
    refuse."""
    files = []
    options = dict[str, Any]()
    words = iter(arguments)
    for word in words:
        name, equals, value = word.partition("=")
        if word in _SWITCHES:
            options[_SWITCHES[word]] = True
        elif name in _OPTIONS:
            field, pattern, convert = _OPTIONS[name]
            if not re.fullmatch(pattern, value := value if equals else next(words, "")):
                return None
            options[field] = convert(value)
        elif word.startswith("-") or not os.access(word, os.R_OK):
            return None
        else:
            files.append(Path(word))
    return Request(files[0], files[1], **options) if len(files) == 2 else None


def _solved(request: Request) -> Result:
    from pddl_tamp.planners.registry import IN_HOUSE

    files = (request.domain, request.problem)
    planner = request.planner
    solve = partial(
        pddl_tamp.solve,
        *files,
        planner=planner,
        timeout=request.timeout,
        memory_mb=request.memory,
        seed=request.seed,
    )
    if planner not in IN_HOUSE or not all(map(_can_be_reread, files)):
        return solve()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # NumPy would start a thread a core, which no search uses
    from pddl_tamp.planners.first_run import without_waiting

    return without_waiting(planner, solve)


def _can_be_reread(path: Path) -> bool:
    return (os.path.isfile(path) or os.path.isdir(path)) and not str(path).startswith("/dev/")


def answer(request: Request, output: Output) -> None:
    output.begin(request.as_json)
    from pddl_tamp.files.writing import OutputFile
    from pddl_tamp.learning.storage import model_inputs
    from pddl_tamp.pddl.plans import plan_text
    from pddl_tamp.planners.base import Interrupted

    file = request.plan_file and OutputFile(
        request.plan_file, force=request.force, inputs=[*model_inputs(request.domain), request.problem]
    )
    try:
        result = _solved(request)
    except Interrupted as interrupted:
        result = interrupted.result
        output.interrupted = True
    text = plan_text(result.plan, result.cost, result.schedule)
    if file and result.solved:
        file.write(text)
    outcome = f"{len(result.plan)} steps" if result.solved else result.message
    note(f"{result.status} ({result.planner}, {result.seconds:.3f} s): {outcome}")
    if result.solved and not result.validated:
        note(f"warning: {result.message}")
    keys = ("status", "planner", "seconds", "expanded", "evaluated", "cost", "validated", "message")
    record = {key: getattr(result, key) for key in keys}
    record |= {"steps": len(result.plan) if result.solved else None, "plan": [str(step) for step in result.plan]}
    output.finish(record, text.splitlines(), ok=result.solved)
