"""From what the user calls an environment to an instance of it."""

import hashlib
import inspect
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from importlib import import_module, util
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from pddl_tamp.files.reading import PathLike
from pddl_tamp.logic.errors import InputError, suggestion
from pddl_tamp.world.environment import Environment
from pddl_tamp.world.simulator import crash

GROUP = "pddl_tamp.environments"
BUILT_IN = {
    "cover": "pddl_tamp.envs.cover:Cover",
    "blocks": "pddl_tamp.envs.blocks:Blocks",
    "painting": "pddl_tamp.envs.painting:Painting",
    "kitchen": "pddl_tamp.envs.kitchen:Kitchen",
    "kitchen-tight": "pddl_tamp.envs.kitchen:TightKitchen",
    "clutter": "pddl_tamp.envs.clutter:Clutter",
}


def known_environments() -> dict[str, str]:
    return {entry.name: entry.value for entry in entry_points(group=GROUP)} | BUILT_IN


def is_scene(spec: str) -> bool:
    return spec.lower().endswith(".toml")


def load_environment(spec: PathLike | Mapping[str, Any], robot: str | None = None) -> Environment:
    """The environment that ENV names: a built-in one, an entry point, a scene file, `FILE.py:Class` or
    `module:Class`. A dict with the keys of a scene file serves too."""
    if not isinstance(spec, Mapping):
        spec = os.fspath(spec)
    if isinstance(spec, Mapping) or is_scene(spec):
        from pddl_tamp.scenes.environment import SceneEnvironment

        return SceneEnvironment(spec, robot)
    kind = environment_class(spec)
    if robot is not None and "robot" not in inspect.signature(kind).parameters:
        raise InputError(f"environment '{spec}' has no robot to choose")
    try:
        return kind() if robot is None else kind(robot=robot)  # type: ignore[call-arg]
    except Exception as error:
        raise crash(error, f"creating {kind.__name__}") from error


def environment_class(spec: str) -> type[Environment]:
    target = spec if ":" in spec else BUILT_IN.get(spec) or known_environments().get(spec)
    if target is None:
        known = known_environments()
        hint = suggestion(spec, known) or f"; use one of {', '.join(known)}, a scene.toml or path/to/file.py:Class"
        raise InputError(f"unknown environment '{spec}'{hint}")
    source, _, name = target.rpartition(":")
    module = _import(source)
    classes = {n: c for n, c in vars(module).items() if isinstance(c, type) and issubclass(c, Environment)}
    if name not in classes:
        raise InputError(
            f"{source}: it has no subclass of pddl_tamp.Environment called '{name}'{suggestion(name, classes)}"
        )
    if inspect.isabstract(classes[name]):
        raise InputError(f"{source}: {name} must define {' and '.join(sorted(classes[name].__abstractmethods__))}")
    return classes[name]


def portable_spec(environment: Environment) -> str:
    """What loads an environment's class again, from any folder."""
    kind = type(environment)
    if kind.__module__ == "pddl_tamp.scenes.environment":
        return str(environment.spec)  # type: ignore[attr-defined]
    target = f"{kind.__module__}:{kind.__name__}"
    for name, known in BUILT_IN.items():
        if known == target:
            return name
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    return f"{os.path.abspath(file)}:{kind.__name__}" if file and "." not in kind.__module__ else target


@contextmanager
def opened_environment(environment: PathLike | Environment, robot: str | None = None) -> Iterator[Environment]:
    """An environment for the length of a block. One that the caller made is left open."""
    if isinstance(environment, str | os.PathLike | Mapping):
        with closing(load_environment(environment, robot)) as made:
            yield made
    else:
        yield environment


def _import(source: str) -> ModuleType:
    is_file = source.endswith(".py")
    if is_file and not os.path.isfile(source):
        raise InputError(f"{source}: no such file")
    folder = os.path.dirname(os.path.abspath(source)) if is_file else os.getcwd()
    if not source.startswith("pddl_tamp.") and folder not in sys.path:
        sys.path.append(folder)  # as `python file.py` and `python -m module` would find its neighbours
    try:
        return _run_file(Path(source).absolute()) if is_file else import_module(source)
    except SyntaxError as error:
        raise InputError(f"{error.filename}:{error.lineno}: {error.msg}") from None
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and f"{source}.".startswith(f"{error.name}."):
            raise InputError(f"no module named '{source}' can be imported") from None
        raise crash(error, f"importing {source}") from error


def _run_file(path: Path) -> ModuleType:
    """The module is named after the file's path and text, so that an edited file is run again."""
    name = f"_environment_{hashlib.sha256(str(path).encode() + path.read_bytes()).hexdigest()[:12]}"
    if name not in sys.modules:
        specification = util.spec_from_file_location(name, path)
        assert specification
        module = sys.modules[name] = util.module_from_spec(specification)
        try:
            exec(compile(path.read_bytes(), str(path), "exec"), vars(module))  # no stale or stray bytecode
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
