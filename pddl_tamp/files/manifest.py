"""The hidden file in an output folder that lists what we wrote there, with checksums."""

import os
from pathlib import Path

from pddl_tamp.files.records import json_text, read_record
from pddl_tamp.logic.errors import InputError

MANIFEST = ".pddl-tamp-files"
FORMAT = 1

Checksums = dict[str, list[str]]  # by path from the folder; a file has two only while it is being replaced


def read_manifest(folder: Path) -> Checksums:
    """The checksums that the folder's manifest lists. There are none if it is missing or damaged."""
    path = folder / MANIFEST
    try:
        files = read_record(path, FORMAT).get("files") if os.path.isfile(path) else None
    except InputError:
        return {}
    if not isinstance(files, dict):
        return {}
    return {name: list(map(str, sums)) for name, sums in files.items() if isinstance(sums, list)}


def manifest_bytes(files: Checksums) -> bytes:
    return json_text({"format": FORMAT, "files": dict(sorted(files.items()))}).encode()
