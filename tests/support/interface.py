"""Describes the public interface as plain data. Run as a module, it prints the record of a release."""

import dataclasses
import inspect
import json
import re
import shutil
import subprocess
import sys
import tempfile
from enum import Enum
from pathlib import Path

from typer.main import get_command

import pddl_tamp
from pddl_tamp.cli.main import application

DOMAIN = """(define (domain switch) (:predicates (on ?x) (off ?x))
 (:action flip :parameters (?x) :precondition (off ?x) :effect (and (on ?x) (not (off ?x)))))"""
PROBLEM = "(define (problem p) (:domain switch) (:objects a) (:init (off a)) (:goal (on a)))"

SCENE = Path(__file__).parents[1] / "data/45614e4/scene/scene.toml"

# In this order, as later ones read what earlier ones wrote.
COMMAND_LINES = {
    "run": "run cover --planner astar --macros pairs --out run",
    "collect": "collect cover --out data",
    "learn": "learn --signature data/signature.pddl data/demos.traj --explore data/explore.traj --macros pairs"
    " --out model",
    "macros": "macros suite/domain.pddl suite/p.pddl --out mined",
    "export": "export run/model run/problems/p01.pddl --out exported",
    "solve": "solve suite/domain.pddl suite/p.pddl --planner astar --plan-file plan",
    "expand": "expand run/model run/plans/p01.plan",
    "validate": "validate suite/domain.pddl suite/p.pddl plan",
    "planners": "planners",
    "compare": "compare suite --planner astar --out results",
    "report": "report results",
    "replay": "replay run/plans/p01.json",
    "graph": "graph model --out graph.svg",
    "check": "check cover",
    "run with rounds": "run cover --planner astar --demos 1 --rounds 1 --out acted",
    "check a scene": "check scene.toml --render check.png",
    "run a scene": "run scene.toml --planner astar --out planned",
    "replay under physics": "replay planned/plans/p01.json --physics",
}
# Where the keys are the user's names, and not ours.
NAMED_BY_USER = (".evidence", ".objects", ".posture")


def parameters(function):
    """Each parameter's name, kind and default."""
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(kind):
    """A class's public attributes; methods come with their parameters."""
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    inherited = {
        name for base in kind.__mro__ if not base.__module__.startswith("pddl_tamp") for name in dir(base)
    }
    names = {name for name in (*dir(kind), *fields) if name not in inherited and not name.startswith("_")}
    if issubclass(kind, Enum):
        return {member.name: member.value for member in kind}
    found = {name: getattr(kind, name, None) for name in sorted(names)}
    found = {name: parameters(value) if inspect.isfunction(value) else None for name, value in found.items()}
    if dataclasses.is_dataclass(kind) or issubclass(kind, tuple) or "__init__" in vars(kind):
        found["()"] = parameters(kind)
    return found


def python_interface(folder):
    named = {name: getattr(pddl_tamp, name) for name in pddl_tamp.__all__}
    task = pddl_tamp.read_task(*_suite(folder))
    reached = {
        "Task.domain": type(task.domain),
        "Task.problem": type(task.problem),
        "Task.domain.operators": type(task.domain.operators[0]),
        "list_planners()": type(pddl_tamp.list_planners()[0]),
    }
    return {
        "functions": {name: parameters(value) for name, value in named.items() if inspect.isfunction(value)},
        "classes": {name: members(value) for name, value in (named | reached).items() if inspect.isclass(value)},
    }


def flags():
    """For each command, its arguments by position and its options by every spelling."""
    found = {}
    for name, command in get_command(application()).commands.items():
        found[name], position = {}, 0
        for p in command.params:
            is_option = p.param_type_name == "option"
            position += not is_option
            for spelling in p.opts if is_option else [f"argument {position}"]:
                found[name][spelling] = {
                    "required": bool(p.required),
                    "default": p.default if isinstance(p.default, str | int | float) else None,
                    "repeats": bool(p.multiple or p.nargs == -1),
                    "switch": bool(is_option and p.is_flag),
                }
    return found


def json_keys(folder):
    """The keys that each command prints, as paths such as 'problems[].status'."""
    _suite(folder)
    shutil.copy(SCENE, folder)
    found = {}
    for name, line in COMMAND_LINES.items():
        command = [sys.executable, "-m", "pddl_tamp", *line.split(), "--json"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
        found[name] = sorted(set(_paths(json.loads(done.stdout))))
    found["results.jsonl"] = sorted(json.loads(Path(folder, "results/results.jsonl").read_text()))
    return found


def _paths(value, prefix=""):
    if isinstance(value, list):
        for item in value:
            yield from _paths(item, f"{prefix}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            path = f"{prefix}.{'*' if prefix in NAMED_BY_USER else key}"
            yield path[1:]
            yield from _paths(item, path)


def _suite(folder):
    Path(folder, "suite").mkdir(exist_ok=True)
    files = Path(folder, "suite/domain.pddl"), Path(folder, "suite/p.pddl")
    for path, text in zip(files, (DOMAIN, PROBLEM)):
        path.write_text(text)
    return files


def documented(classes):
    """Only the members that the manual names are promised."""
    manual = Path(pddl_tamp.__file__).parents[1] / "docs"
    text = "".join(
        (manual / f"{page}.md").read_text() for page in ("python", "tutorial", "planners", "simulators")
    )
    words = set(re.findall(r"\w+", " ".join(re.findall(r"```.*?```|`[^`]+`", text, re.DOTALL)))) | {"()"}
    return {name: {k: v for k, v in found.items() if k in words} for name, found in classes.items()}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record = {**python_interface(scratch), "flags": flags(), "json": json_keys(scratch)}
    record["classes"] = documented(record["classes"])
    lines = (
        f' "{part}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in entries.items()) + "\n }"
        for part, entries in record.items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")
