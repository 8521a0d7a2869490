"""What to compare: from flags, or from a TOML file."""

import glob
import math
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pddl_tamp.envs.registry import BUILT_IN, is_scene
from pddl_tamp.files.reading import PathLike, read_text
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.logic.outcome import DEFAULT_MEMORY_MB, Limits

PDDL_TIMEOUT = 60.0  # seconds, unless the suite gives a limit
DEFAULT_PROBLEMS = 20  # of an environment, for each seed
MAX_RUNS = 1_000_000
_SCENE_KEY = re.compile(
    r"(?im)^[ \t]*(\[+\s*(robot|fixture|object)\s*\]|(goal|fixture|object)\s*=|robot\s*(\.|=\s*\{))"
)
_BASES = ("none", "pairs", "auto", "oracle")
_MODIFIERS = ("no-ips", "costs", "chronological", "loft")


@dataclass(frozen=True)
class Variant:
    """Which operators to plan with, and how to refine: a base, then modifiers, as in 'pairs+no-ips'."""

    name: str
    base: str
    ips: bool  # whether the paper's predicate selection prunes the model
    costs: bool  # whether a macro costs as much as its steps
    refinement: str
    learner: str

    @classmethod
    def parse(cls, text: str) -> "Variant":
        base, *modifiers = text.lower().split("+")
        for word, known in ((base, _BASES), *((modifier, _MODIFIERS) for modifier in modifiers)):
            if word not in known:
                usage = f"{', '.join(_BASES)}, then any of {', '.join('+' + m for m in _MODIFIERS)}"
                raise InputError(f"unknown variant '{text}'{suggestion(word, known)} (use {usage})")
        refinement = "chronological" if "chronological" in modifiers else "informed"
        learner = "loft" if "loft" in modifiers else "default"
        return cls(text.lower(), base, "no-ips" not in modifiers, "costs" in modifiers, refinement, learner)

    @property
    def needs_environment(self) -> bool:
        """Whether it says how to learn operators or to refine, neither of which happens on PDDL files."""
        usual = self.ips and self.refinement == "informed" and self.learner == "default"
        return self.base not in ("none", "auto") or not usual


@dataclass(frozen=True)
class Suite:
    """A folder of PDDL or an environment, with the grid to run on it. An empty setting means the default."""

    source: str
    name: str = ""
    planners: Sequence[str] = ()
    variants: Sequence[str] = ()
    seeds: Sequence[int] = (0,)
    timeout: float | None = None
    memory: float = DEFAULT_MEMORY_MB
    problems: int | None = None  # of an environment, for each seed
    size: int | None = None
    robot: str | None = None

    @property
    def is_pddl(self) -> bool:
        """A folder called like a built-in environment must be written with a slash, as in ./blocks."""
        return self.source not in BUILT_IN and (
            os.path.isdir(self.source) or self.source.lower().endswith(".pddl")
        )

    @property
    def count(self) -> int:
        """The number of problems for each seed."""
        if self.problems is not None:
            return self.problems
        return 1 if is_scene(self.source) else DEFAULT_PROBLEMS

    @property
    def label(self) -> str:
        """What the results call the suite."""
        if self.name:
            return self.name
        own = Path(self.source).resolve().name if self.is_pddl else self.source.rpartition(":")[2]
        if is_scene(self.source):
            own = Path(self.source).stem
        return f"{own}-{self.size}" if self.size and not self.is_pddl else own

    def parsed_variants(self) -> list[Variant]:
        default = "oracle" if is_scene(self.source) else "auto"
        if self.is_pddl:
            default = "none"
        return [Variant.parse(text) for text in dict.fromkeys(self.variants or [default])]


_SETTING_TYPES: Mapping[str, Any] = {
    **dict.fromkeys(("source", "name", "robot", "planners", "variants"), str),
    **dict.fromkeys(("timeout", "memory"), int | float),
    **dict.fromkeys(("problems", "size", "seeds"), int),
}
_LIST_SETTINGS = ("planners", "variants", "seeds")  # whose items have the type above
_TYPE_NAMES = {str: "text", int: "whole number", int | float: "number"}


def load_suites(sources: Sequence[PathLike], **settings: Any) -> list[Suite]:
    """The suites that the sources name or describe. Settings other than None override a file's."""
    given = {key: value for key, value in settings.items() if value is not None}
    suites = []
    for source in map(str, sources):
        listed = _from_file(Path(source)) if _is_experiment(source) else [Suite(source)]
        suites += [replace(one, **given) for suite in listed for one in _by_scene(suite)]
    for suite in suites:
        Limits(suite.timeout, suite.memory)  # refuses limits that are not above 0
        variants = suite.parsed_variants()
        if math.inf in (suite.timeout, suite.memory):
            raise InputError(f"{suite.source}: a comparison needs finite limits")
        if not suite.planners:
            raise InputError(f"{suite.source}: no planner to compare; give at least one --planner")
        if not suite.seeds or min(suite.seeds) < 0:
            raise InputError(f"{suite.source}: it needs at least one seed, and seeds must be 0 or more")
        if len(suite.planners) * len(variants) * len(suite.seeds) * suite.count > MAX_RUNS:
            raise InputError(f"{suite.source}: past the limit of {MAX_RUNS:,} runs")
    return suites


def _is_experiment(source: str) -> bool:
    """Whether this is a TOML file of suites. `is_scene` goes only by the suffix."""
    return is_scene(source) and not _is_pattern(source) and not _holds_scene(Path(source))


def _is_pattern(source: str) -> bool:
    return is_scene(source) and bool(re.search(r"[*?[]", source)) and not os.path.exists(source)


def _holds_scene(path: Path) -> bool:
    """Whether a TOML file is a scene. It is not parsed, so that a scene with a mistake gets a scene's message."""
    return bool(_SCENE_KEY.search(read_text(path)))


def _by_scene(suite: Suite) -> list[Suite]:
    """A folder or pattern of scene files as one suite for each, all called after the folder."""
    if _is_pattern(suite.source):
        paths = list(map(Path, glob.glob(suite.source)))
    else:
        paths = list(Path(suite.source).glob("*.[tT][oO][mM][lL]")) if suite.is_pddl else []
    scenes = sorted(path for path in paths if path.is_file() and _holds_scene(path))
    if not scenes and _is_pattern(suite.source):
        raise InputError(f"{suite.source}: no scene file matches")
    named = [replace(suite, source=str(path), name=suite.name or path.absolute().parent.name) for path in scenes]
    return named or [suite]


def _from_file(path: Path) -> list[Suite]:
    """The suites in a TOML file. Its top-level settings hold for all, and paths are relative to the file."""
    text = read_text(path, max_mib=1)
    try:
        shared = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None

    def mistake(key: str, what: str) -> InputError:
        lines = (number for number, line in enumerate(text.split("\n"), 1) if line.lstrip(" \t[").startswith(key))
        return InputError(f"{path}:{next(lines, 1)}: {what}")

    tables = shared.pop("suite", [{}])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise mistake("suite", "each suite must be a [[suite]] table")
    suites = []
    for table in tables:
        entry = {**shared, **table}
        for key, value in entry.items():
            if key not in _SETTING_TYPES:
                raise mistake(key, f"unknown setting '{key}'{suggestion(key, _SETTING_TYPES)}")
            kind = _SETTING_TYPES[key]
            is_list = key in _LIST_SETTINGS
            items = value if isinstance(value, list) else [value]
            typed = all(isinstance(item, kind) and not isinstance(item, bool) for item in items)
            if isinstance(value, list) != is_list or not typed:
                wanted = f"list, each item a {_TYPE_NAMES[kind]}" if is_list else _TYPE_NAMES[kind]
                raise mistake(key, f"'{key}' must be a {wanted}")
        if not entry.get("source"):
            raise mistake("suite", "a suite needs a 'source': a folder of PDDL, a scene or an environment")
        file, colon, name = entry["source"].partition(":")
        if entry["source"] not in BUILT_IN and ((path.parent / file).exists() or _is_pattern(file)):
            entry["source"] = f"{path.parent / file}{colon}{name}"
        suites.append(Suite(**entry))
    return suites
