"""A fingerprint of the files that a robot is made of."""

import hashlib
import os
import re
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from pddl_tamp.logic.errors import InputError


def robot_checksums(urdf: str) -> list[str]:
    """Of the URDF and of each mesh that it names, wherever PyBullet might find that."""
    try:
        names = [mesh.get("filename", "") for mesh in ElementTree.parse(urdf).iterfind(".//{*}mesh")]
    except (ElementTree.ParseError, OSError) as error:
        raise InputError(f"{urdf}: not a URDF file: {error}") from None
    places = [*Path(urdf).parents, Path(), Path(".."), Path("../..")]
    checksums = []
    for file in (Path(urdf), *(p / re.sub(r"^(package|model|file)://", "", n) for n in names for p in places)):
        with suppress(OSError):
            if os.path.isfile(file):
                with open(file, "rb") as stream:
                    checksums.append(hashlib.file_digest(stream, "sha256").hexdigest())
    return list(dict.fromkeys(checksums))
