"""Machine code that is kept and loaded without numba or LLVM, which would cost 0.4 s and 80 MB."""

import ctypes
import fcntl
import hashlib
import marshal
import mmap
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pddl_tamp.files.staging import replace_files
from pddl_tamp.logic.errors import InputError

ADDRESS_BYTES = 8
SELF = ""  # the symbol for an image's own start
SCALARS = {bool: np.bool_, int: np.int64, float: np.float64}  # Python's, and the NumPy types that they count as

_CHECKSUM_BYTES = 32
_METH_VARARGS = 1
_PROCESSOR_FIELDS = ("vendor_id", "cpu family", "model", "flags")


class Image(NamedTuple):
    code: bytes  # with its constants
    entry: int  # where in it the function that Python calls starts
    addresses: list[tuple[int, str, int]]  # to fill in: (place, symbol, offset from the symbol)


@cache
def processor() -> str | None:
    """All that machine code depends on besides its source, or None on a platform that has no images."""
    if sys.platform != "linux" or os.uname().machine != "x86_64" or sys.maxsize < 2**32:
        return None
    fields = {}
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        for line in iter(lambda: lines.readline().strip(), ""):
            name, _, value = line.partition(":")
            fields[name.strip()] = value
    if "flags" not in fields:
        return None
    settings = sorted(s for s in os.environ.items() if s[0].startswith("NUMBA_") and s[0] != "NUMBA_CACHE_DIR")
    return repr(([fields.get(name) for name in _PROCESSOR_FIELDS], settings))


def class_symbol(kind: type) -> str:
    return f"class.{kind.__module__}.{kind.__qualname__}"


def describe(value: Any, classes: dict[str, type]) -> str | None:
    """A value's type, as finely as compiled code tells types apart, or None if no image can take it.

    The classes that an entry will test for are added to `classes`.
    """
    kind = type(value)
    classes[class_symbol(kind)] = kind
    if isinstance(value, tuple):
        parts = [describe(part, classes) for part in value]
        return None if None in parts else f"{class_symbol(kind)}{getattr(kind, '_fields', '')}{parts}"
    if kind is np.ndarray and value.dtype.kind in "biuf" and value.dtype.isnative and value.flags.aligned:
        layout = "C" if value.flags.c_contiguous else "F" if value.flags.f_contiguous else "A"
        return f"{value.dtype.name} {value.ndim} {layout} {value.flags.writeable}"
    if kind in SCALARS or isinstance(value, np.bool_ | np.integer | np.floating):
        return np.dtype(SCALARS.get(kind, kind)).name
    return None


def kept(folder: Path | None, name: str, types: str, make: Callable[[], Image | None]) -> Image | None:
    """The image in the folder, if it is there and whole. Otherwise it is made, and saved if there is room."""
    if folder is None:
        return make()
    path = folder / f"{name}.{hashlib.sha256(f'{types}{processor()}'.encode()).hexdigest()[:24]}.image"
    if (data := _read(path)) is None:
        with _alone(path.with_suffix(".lock")):
            if (data := _read(path)) is None:
                data = marshal.dumps(tuple(make() or ()))
                with suppress(InputError):
                    replace_files([(path, _checksum(path, data) + data)])
    return Image(*fields) if (fields := marshal.loads(data)) else None


def _read(path: Path) -> bytes | None:
    with suppress(OSError):
        data = path.read_bytes()
        if data[:_CHECKSUM_BYTES] == _checksum(path, data[_CHECKSUM_BYTES:]):
            return data[_CHECKSUM_BYTES:]
    return None


@contextmanager
def _alone(path: Path) -> Iterator[None]:
    """Wait for any process that is compiling the same. Where there are no locks, both compile."""
    with ExitStack() as stack:
        with suppress(OSError):
            lock = stack.enter_context(open(path, "ab"))
            fcntl.flock(lock, fcntl.LOCK_EX)
            stack.callback(fcntl.flock, lock, fcntl.LOCK_UN)  # closing is not enough if another thread has forked
        yield


def _checksum(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest()


class _MethodDefinition(ctypes.Structure):
    """Python's PyMethodDef."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("function", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


def load(image: Image, classes: dict[str, type], otherwise: Callable[..., Any]) -> Callable[..., Any] | None:
    """The image as a function, which calls `otherwise` with arguments that it was not compiled for.

    None if it needs a symbol that only numba has, or if the system will not run it.
    """
    process = ctypes.CDLL(None)
    memory = mmap.mmap(-1, len(image.code), mmap.MAP_PRIVATE)
    memory.write(image.code)
    start = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    classes = classes | {class_symbol(kind): kind for pair in SCALARS.items() for kind in pair}
    symbols = {SELF: start} | {name: id(kind) for name, kind in classes.items()}
    for place, symbol, offset in image.addresses:
        if symbol not in symbols:
            if not hasattr(process, symbol):
                return None
            symbols[symbol] = ctypes.cast(process[symbol], ctypes.c_void_p).value or 0
        memory[place : place + ADDRESS_BYTES] = (symbols[symbol] + offset).to_bytes(ADDRESS_BYTES, "little")
    if process.mprotect(ctypes.c_void_p(start), ctypes.c_size_t(len(memory)), mmap.PROT_READ | mmap.PROT_EXEC):
        return None
    definition = _MethodDefinition(b"kernel", start + image.entry, _METH_VARARGS, None)
    # The function points into these without owning them, so they are never freed.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object((memory, definition, classes)))
    prototype = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    return prototype(("PyCFunction_NewEx", ctypes.pythonapi))(ctypes.addressof(definition), otherwise, None)
