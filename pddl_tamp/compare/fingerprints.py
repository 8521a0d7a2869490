"""Hashes of what a run depends on. A stored row is reused only if they are all the same."""

import hashlib
import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from pddl_tamp.learning.model import Model
from pddl_tamp.learning.storage import model_files
from pddl_tamp.logic.errors import InputError


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


def model_fingerprint(model: Model) -> str:
    return digest(model_files(replace(model, verdict=None)))


def file_checksums(paths: Iterable[Path]) -> list[str]:
    """The SHA-256 of each of the paths that is a readable file."""
    checksums = []
    for path in filter(os.path.isfile, paths):
        with suppress(OSError), open(path, "rb") as stream:
            checksums.append(hashlib.file_digest(stream, "sha256").hexdigest())
    return checksums


def robot_checksums(urdf: str) -> list[str]:
    """The checksums of the URDF and of each mesh that it names, wherever PyBullet might find that."""
    try:
        names = [mesh.get("filename", "") for mesh in ElementTree.parse(urdf).iterfind(".//{*}mesh")]
    except (ElementTree.ParseError, OSError) as error:
        raise InputError(f"{urdf}: not a URDF file: {error}") from None
    places = [*Path(urdf).parents, Path(), Path(".."), Path("../..")]
    meshes = [place / re.sub(r"^(package|model|file)://", "", name) for name in names for place in places]
    return list(dict.fromkeys(file_checksums([Path(urdf), *meshes])))
