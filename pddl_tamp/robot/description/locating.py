"""Finding the files that scenes, robot files and URDFs name."""

import os
import re
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import unquote

from pddl_tamp.files.reading import read_text
from pddl_tamp.logic.errors import InputError


def find_file(name: str, folder: Path | str) -> Path:
    """The absolute path for `pybullet_data:PATH`, `~/PATH` or a path from `folder`. It may not exist."""
    if name.startswith("pybullet_data:"):
        module = find_spec("pybullet_data")
        if not module or not module.origin:
            raise InputError(f"{name}: pybullet is not installed")
        return Path(module.origin).parent / name.partition(":")[2].lstrip("/")
    return Path(folder, os.path.expanduser(name)).absolute()


def find_mesh(name: str, urdf: Path) -> Path | None:
    """The file that a URDF means by a mesh's `filename`."""
    name = name.strip().replace("\\", "/")
    spellings = dict.fromkeys((name, unquote(name)))
    return next((path for s in spellings for path in _places(s, urdf) if os.path.isfile(path)), None)


def find_package(name: str, urdf: Path) -> Path | None:
    """The folder that a xacro file means by `$(find NAME)`. One with a manifest is preferred to a namesake."""
    folders = [folder for folder in _package_folders(name, urdf) if os.path.isdir(folder)]
    return min(folders, key=lambda folder: _package_name(folder) != name, default=None)


def _places(name: str, urdf: Path) -> Iterator[Path]:
    """The paths that a mesh's name may mean, the likeliest first."""
    scheme, _, rest = name.rpartition("://")
    if scheme in ("package", "model"):
        package, _, rest = rest.lstrip("/").partition("/")
        yield from (folder / rest for folder in _package_folders(package, urdf))
    # PyBullet looks two folders up. That also finds a package whose folder was renamed.
    yield from (folder / rest for folder in _folders_above(urdf)[:3])


def _folders_above(file: Path) -> list[Path]:
    return list(dict.fromkeys([*Path(os.path.abspath(file)).parents, *file.resolve().parents]))


def _package_folders(package: str, urdf: Path) -> Iterator[Path]:
    """Where a package may be: above the URDF, beside a folder that is, or on ROS's paths."""
    for folder in _folders_above(urdf):
        if package in (folder.name, _package_name(folder)):
            yield folder
        yield folder / package
    for variable, below in (("ROS_PACKAGE_PATH", ""), ("AMENT_PREFIX_PATH", "share")):
        for entry in filter(None, os.environ.get(variable, "").split(os.pathsep)):
            root = Path(entry, below).absolute()
            yield root / package
            for depth in range(4):
                for manifest in sorted(root.glob("*/" * depth + "package.xml")):
                    if _package_name(manifest.parent) == package:
                        yield manifest.parent


def _package_name(folder: Path) -> str | None:
    try:
        found = re.search(r"<name>\s*([^<\s]+)", read_text(folder / "package.xml", 1))
    except InputError:
        return None
    return found[1] if found else None
