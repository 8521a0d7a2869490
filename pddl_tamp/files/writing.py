"""The one place where output is written: whole or not at all, and never over a user's work.

A command makes an `OutputFile` or an `OutputFolder` before its work, which refuses what it can already, and writes
through it afterwards. Without `force`, a file is replaced only if it is empty, or is ours and unedited: a single
file shows that by a checksum in it, and the files of a folder by its manifest. An input is never replaced.
"""

import logging
import os
import re
import stat
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from pddl_tamp.files.checksums import checksum, has_checksum, is_intact, with_checksum
from pddl_tamp.files.manifest import MANIFEST, Checksums, manifest_bytes, read_manifest
from pddl_tamp.files.reading import PathLike
from pddl_tamp.files.records import MAX_RECORD_MIB
from pddl_tamp.files.staging import check_writable, locked_folder, replace_files, writing
from pddl_tamp.logic.errors import InputError

log = logging.getLogger(__name__)

_FOREIGN = "it exists, and pddl-tamp has no record of writing it"
_MANIFEST_DEPTH = 3  # a file may be listed in its own folder, or in one of the two above that
_DESCRIPTOR = re.compile(r"/dev/(stdout|stderr)|/(?:dev|proc/self)/fd/(\d{1,9})")

# A file laid out like ours may turn out to be just what we were going to write, so it is judged after the work.
_STEPS = rb"(([\d.]+: )?\(.*\n)*+"
_LIKE_OUR_FILE = re.compile(_STEPS + rb"; cost = .*\n\Z|\x89PNG\r\n|GIF89a|%PDF-1|<\?xml ")
_LIKE_OUR_FOLDER = re.compile(
    _STEPS + rb'\Z|\(define \(\w+ \S+\)\n  \(:|\{\n "format": |\(:trajectory\n\(:objects'
)

ManifestReader = Callable[[Path], Checksums]  # `read_manifest`, cached for the length of one check or write


def _refusal(path: PathLike, reason: str) -> InputError:
    return InputError(f"{path}: {reason}; write elsewhere, or use --force to overwrite it")


class OutputFile:
    """One file that the user named. A link is followed, and a pipe or device is written to as it is."""

    def __init__(self, path: PathLike, *, force: bool = False, inputs: Iterable[PathLike] = ()) -> None:
        self.path = Path(path)
        self.force = force
        self._inputs = _identities(inputs)
        with writing(self.path):
            self._descriptor = _descriptor(self.path)
            if not self._is_stream():
                self._check(None)
                check_writable(Path(os.path.realpath(self.path)).parent)

    def write(self, content: str | bytes) -> None:
        data = encoded(content)
        stored = data if self.path.suffix.lower() == ".csv" else with_checksum(data)  # CSV has no comments
        with writing(self.path):
            if self._is_stream():
                with open(self._descriptor or self.path, "wb", closefd=not self._descriptor) as stream:
                    stream.write(data)
            elif _content(self.path) not in (data or stored, stored):  # an empty file still gets its checksum
                self._check(data)
                replace_files([(Path(os.path.realpath(self.path)), stored)])

    def decide_now(self) -> None:
        """Refuse now a file that only looks like ours, which would otherwise be judged after the work.

        This is for a command that writes other things first.
        """
        with writing(self.path):
            if not self._is_stream():
                self._check(b"")

    def _is_stream(self) -> bool:
        return bool(self._descriptor) or self.path.is_char_device() or self.path.is_fifo()

    def _check(self, data: bytes | None) -> None:
        """Refuse unless the file may be replaced by `data`, which is None before the work."""
        _check_place(self.path, self._inputs)
        with suppress(FileNotFoundError):
            if not stat.S_ISREG(self.path.stat().st_mode):
                raise InputError(f"{self.path}: cannot write it: it is not an ordinary file")
            if not self.force:
                found = _content(self.path) or b""
                _check_content(self.path, data, is_intact(found), has_checksum(found), _LIKE_OUR_FILE)


class OutputFolder:
    """A folder to write into, in which the user may keep other files.

    `names` are those known before the work. `ours` has files of ours that no manifest lists.
    """

    def __init__(
        self,
        path: PathLike,
        names: Iterable[str] = (),
        *,
        force: bool = False,
        inputs: Iterable[PathLike] = (),
        ours: Mapping[str, bytes] = {},
    ) -> None:
        self.path = Path(path)
        self.force = force
        self._inputs = _identities(inputs)
        self._ours = {self.path / name: [checksum(data)] for name, data in ours.items()}
        check_writable(self.path)
        manifests = cache(read_manifest)
        for name in names:
            self._check(self.path / name, None, manifests)

    def write(
        self, contents: Mapping[str, str | bytes], *, stale: str | None = None, movable: Collection[str] = ()
    ) -> list[Path]:
        """Write all the files or none, and return their paths.

        Our earlier, unedited files whose names match the pattern `stale` are removed. Each subfolder in `movable`
        is of use by itself, and gets a manifest of its own.
        """
        files = {self.path / name: encoded(content) for name, content in contents.items()}
        with locked_folder(self.path), writing(self.path):
            manifests = cache(read_manifest)
            added: dict[Path, Checksums] = {self.path: {}}  # by the folder whose manifest gets them
            for path, data in files.items():
                self._check(path, data, manifests)
                home = path.parent if path.parent.name in movable else self.path
                added.setdefault(home, {})[path.relative_to(home).as_posix()] = [checksum(data)]
            gone = self._stale(stale, files, manifests) if stale else []
            # Each manifest is written before the files, listing both their versions, and again after them. So a
            # kill at any moment leaves no file of ours unlisted.
            before = []
            after = []
            for home, new in added.items():
                manifest = home / MANIFEST
                _check_place(manifest, self._inputs)
                old = {name: known for name, known in manifests(home).items() if os.path.lexists(home / name)}
                both = {name: old.get(name, []) + new[name] for name in new}
                kept = {name: old[name] for name in old if home / name not in gone}
                before.append((manifest, manifest_bytes(old | both)))
                after.append((manifest, manifest_bytes(kept | new)))
            changed = [(path, data) for path, data in files.items() if _content(path) != data]
            replace_files(before + changed + after)
            for path in gone:
                path.unlink(missing_ok=True)
        return list(files)

    def _check(self, path: Path, data: bytes | None, manifests: ManifestReader) -> None:
        """Refuse unless the file may be replaced by `data`, which is None before the work."""
        with writing(path):
            _check_place(path, self._inputs)
            check_writable(path.parent)
            if self.force or not os.path.lexists(path) or (data is not None and _content(path) == data):
                return
            if path.is_symlink():
                if data is not None or not _LIKE_OUR_FOLDER.match(_content(path) or b"?"):
                    raise _refusal(path, "it is a link, which pddl-tamp did not make")
            else:
                known = _known(path, manifests) + self._ours.get(path, [])
                _check_content(path, data, checksum(_content(path) or b"") in known, bool(known), _LIKE_OUR_FOLDER)

    def _stale(self, pattern: str, fresh: Collection[Path], manifests: ManifestReader) -> list[Path]:
        """The files to remove: those that match the pattern, are not among `fresh`, and are ours and unedited."""
        gone = []
        for folder in {path.parent for path in fresh} | {(self.path / n).parent for n in manifests(self.path)}:
            for path in sorted(folder.glob("*")) if folder.is_relative_to(self.path) else ():
                if path in fresh or not re.fullmatch(pattern, path.relative_to(self.path).as_posix()):
                    continue
                ours = not path.is_symlink() and checksum(_content(path) or b"") in _known(path, manifests)
                if ours and not _is_read_only(path) and not _identities([path]) & self._inputs:
                    gone.append(path)
                else:
                    log.warning("%s is not from this run, and is left as it is", path)
        return gone


def _descriptor(path: Path) -> int | None:
    """The open file that a name such as /dev/stdout stands for. It may be a log that the shell opened."""
    match = _DESCRIPTOR.fullmatch(os.path.abspath(path))
    if not match:
        return None
    return int(match[2] or {"stdout": 1, "stderr": 2}[match[1]])


def _known(path: Path, manifests: ManifestReader) -> list[str]:
    """The checksums that the manifests in a file's folder and above it have for the file."""
    path = Path(os.path.abspath(path))
    return [
        one
        for top in path.parents[:_MANIFEST_DEPTH]
        for one in manifests(top).get(path.relative_to(top).as_posix(), ())
    ]


def _check_place(path: Path, inputs: set[tuple[int, int]]) -> None:
    """Refuse a path that not even `force` may write to."""
    if _identities([path]) & inputs:
        raise InputError(f"{path}: the output would overwrite this input, even with --force; write elsewhere")
    if path.is_dir():
        raise InputError(f"{path}: cannot write it: it is a folder")


def _check_content(
    path: Path, data: bytes | None, unedited: bool, once_ours: bool, like_ours: re.Pattern[bytes]
) -> None:
    """Refuse to replace an existing file by `data`, which is None before the work."""
    found = _content(path)
    if found is None:
        raise _refusal(path, _FOREIGN)
    if data is not None and _is_read_only(path):
        raise _refusal(path, "it is read-only")
    if not found or unedited:
        return
    if once_ours:
        raise _refusal(path, "it has been edited since pddl-tamp wrote it")
    if data is not None or not like_ours.match(found):
        raise _refusal(path, _FOREIGN)


def _is_read_only(path: Path) -> bool:
    return not path.stat().st_mode & stat.S_IWUSR


def _content(path: Path) -> bytes | None:
    """The file's bytes, or None unless it is an ordinary file, readable and not too large to be ours."""
    with suppress(OSError):
        if path.is_file() and path.stat().st_size <= MAX_RECORD_MIB << 20:
            return path.read_bytes()
    return None


def _identities(paths: Iterable[PathLike]) -> set[tuple[int, int]]:
    """The device and inode of each ordinary file, which are the same for all its names and links."""
    found = set()
    for path in paths:
        with suppress(OSError, ValueError):
            status = os.stat(path)
            if stat.S_ISREG(status.st_mode):
                found.add((status.st_dev, status.st_ino))
    return found


def encoded(content: str | bytes) -> bytes:
    """The content as UTF-8. Lone surrogates, left by a file name that is not valid Unicode, become '?'."""
    return content.encode(errors="replace") if isinstance(content, str) else content
