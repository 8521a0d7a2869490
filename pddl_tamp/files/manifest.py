"""The hidden file in an output folder that lists what we wrote there, with checksums."""

import os
from collections.abc import Mapping
from pathlib import Path

from pddl_tamp.files.records import json_text, read_record
from pddl_tamp.logic.errors import InputError

MANIFEST = ".pddl-tamp-files"
FORMAT = 1

Checksums = dict[str, list[str]]  # by path from the folder; a file has two only while it is being replaced


def read_manifest(folder: Path) -> Checksums:
    """A missing or damaged manifest vouches for nothing."""
    try:
        files = read_record(folder / MANIFEST, FORMAT).get("files") if os.path.isfile(folder / MANIFEST) else {}
    except InputError:
        return {}
    listed = files.items() if isinstance(files, dict) else ()
    return {name: [str(one) for one in sums] for name, sums in listed if isinstance(sums, list)}


def manifest_bytes(files: Mapping[str, list[str]]) -> bytes:
    return json_text({"format": FORMAT, "files": dict(sorted(files.items()))}).encode()
