"""The convex pieces of a mesh file, kept on disk because finding them is slow."""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.geometry.hulls import hull_of, piece_of
from pddl_tamp.robot.geometry.meshes import MAX_MIB, read_mesh
from pddl_tamp.robot.geometry.poses import Pose, times
from pddl_tamp.robot.geometry.shapes import Convex
from pddl_tamp.robot.geometry.shells import Shell, shells_of
from pddl_tamp.robot.geometry.splitting import split

Scale = tuple[float, ...]
MAX_METRES = 1e4  # from its origin; a mesh that reaches further is in other units


def stamp(path: Path) -> tuple[int, ...]:
    """What changes when a file does. As an argument of a cached function, it keeps the cache fresh."""
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it: {getattr(error, 'strerror', error)}") from None
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size


def placed(piece: Convex, pose: Pose) -> Convex:
    return replace(piece, pose=times(pose, piece.pose))


def mesh_shells(path: Path, scale: Scale) -> list[Shell]:
    return _shells(path, scale, stamp(path))


@lru_cache(maxsize=2)
def _shells(path: Path, scale: Scale, _stamp: object) -> list[Shell]:
    shells = shells_of(np.concatenate(_scaled(path, scale)))
    if not shells:
        raise InputError(f"{path}: at this scale its triangles have no area")
    return shells


def _scaled(path: Path, scale: Scale) -> list[np.ndarray]:
    parts = [part * scale for part in read_mesh(path)]
    if max(np.abs(part).max() for part in parts) > MAX_METRES:
        raise InputError(f"{path}: it reaches past {MAX_METRES:.0f} m; if it is in millimetres, scale it by 0.001")
    return parts


def mesh_pieces(path: Path, scale: Scale, budget: int | None) -> tuple[Convex, ...]:
    """A hull of about `budget` vertices for each part; with None, pieces that follow the surface."""
    return _pieces(path, scale, budget, stamp(path))


@lru_cache(maxsize=512)
def _pieces(path: Path, scale: Scale, budget: int | None, _stamp: object) -> tuple[Convex, ...]:
    stored = None
    with suppress(OSError, ValueError, TypeError):
        if path.is_file() and path.stat().st_size <= MAX_MIB << 20:
            place = path if path.suffix == ".gltf" else ""  # such a file may name others beside it
            key = f"{_code_checksum()} {path.suffix} {scale} {budget}{place}"
            stored = _folder() / f"{hashlib.sha256(key.encode() + path.read_bytes()).hexdigest()[:32]}.json"
            checksum, text = stored.read_text().split("\n")
            if checksum == _checksum(text):
                return _decoded(text)
    if budget is None:
        pieces = split(mesh_shells(path, scale))
    else:
        pieces = [piece_of(*hull_of(part.reshape(-1, 3), budget)) for part in _scaled(path, scale)]
    text = json.dumps(
        [(p.kind, p.skin, *(a.tolist() for a in (p.pose, p.half, p.vertices, p.faces))) for p in pieces]
    )
    if stored:
        with suppress(OSError):
            stored.parent.mkdir(parents=True, exist_ok=True)
            draft = stored.with_suffix(f".{os.getpid()}")
            draft.write_text(f"{_checksum(text)}\n{text}")
            draft.replace(stored)
    return _decoded(text)  # not `pieces`, so that the first run gets just what later ones do


def _decoded(text: str) -> tuple[Convex, ...]:
    return tuple(
        Convex(kind, np.array(pose), np.array(half), np.reshape(v, (-1, 3)), skin, np.array(f, int).reshape(-1, 3))
        for kind, skin, pose, half, v, f in json.loads(text)
    )


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "pddl-tamp", "meshes")


@cache
def _code_checksum() -> str:
    """Stands for the code that finds pieces, so that no cached piece outlives it."""
    return _checksum("".join(path.read_text("utf-8") for path in sorted(Path(__file__).parent.glob("*.py"))))
