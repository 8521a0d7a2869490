"""The one place where files are decoded, and where they are written whole or not at all."""

import codecs
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from pddl_tamp.model.errors import InputError

PathLike = str | os.PathLike[str]
MAX_MIB = 64

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: PathLike, max_mib: int = MAX_MIB) -> str:
    """A file's text with '\\n' line ends, from UTF-8, UTF-16, UTF-32 or Latin-1."""
    try:
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_mib << 20
            data = b"" if too_large else file.read((max_mib << 20) + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if too_large or len(data) > max_mib << 20:
        raise InputError(f"{path}: larger than the limit of {max_mib} MiB")
    try:
        text = _decode(data).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: broken {error.encoding} text at byte {error.start}") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}:{line}: not a text file (it holds a NUL byte)")
    return text.replace("\ufeff", "").rstrip("\x1a")  # files joined by `cat` have marks in the middle


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:400]
    if head.count(0) * 3 > len(head):  # UTF-16 without its mark
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("latin-1")


@contextmanager
def _writing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None


def check_writable(folder: PathLike) -> None:
    """Fail now, rather than after the work, if nothing can be written into `folder`."""
    existing = next(p for p in (Path(folder).absolute(), *Path(folder).absolute().parents) if p.exists())
    if not existing.is_dir():
        raise InputError(f"{folder}: cannot write there: {existing} is not a folder")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{folder}: cannot write there: permission denied")


def write_file(path: PathLike, content: str | bytes) -> None:
    """Create or replace one file in a single step."""
    if Path(path).exists() and not Path(path).is_file():  # a pipe or device must not be replaced by a file
        with _writing(path), open(path, "wb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
        return
    target = Path(path).resolve()
    write_files(target.parent, {target.name: content})


def write_files(folder: PathLike, contents: Mapping[str, str | bytes]) -> None:
    """Write files into a folder. None is replaced until all are written, and other files there stay."""
    staging = Path(folder, f".writing-{secrets.token_hex(6)}")
    with _writing(folder):
        staging.mkdir(parents=True)
        try:
            for number, (name, content) in enumerate(contents.items()):
                target = Path(folder, name)
                if target.is_dir():
                    raise InputError(f"{target}: cannot write it: it is a folder")
                target.parent.mkdir(parents=True, exist_ok=True)
                (staging / str(number)).write_bytes(content.encode() if isinstance(content, str) else content)
            for number, name in enumerate(contents):
                os.replace(staging / str(number), Path(folder, name))
        finally:
            shutil.rmtree(staging, ignore_errors=True)
