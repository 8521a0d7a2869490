"""Compiled kernels on disk, safe from damage and from other processes and processors that share the folder.

Numba's own store numbers a function's files through one index, with no lock, so two machines that compile at once
can each be handed the other's code. It also runs whatever it finds. Here a file is named after all that its code
depends on, and is checked before it is used.
"""

import hashlib
import logging
import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.serialize import dumps

from pddl_tamp.files.staging import replace_files
from pddl_tamp.logic.errors import InputError

log = logging.getLogger(__name__)


class KernelStore:
    """One function's code in `.nbc` files, each with its checksum in a `.nbi`.

    A key is numba's: the argument types, the processor with its features, and the bytecode.
    """

    def __init__(self, stem: Path, source_stamp: object) -> None:
        self._stem = stem
        self._source_stamp = source_stamp

    def load(self, key: object) -> Any:
        """None, which makes numba compile and save, unless the code is there and whole."""
        index, code = self._paths(key)
        try:
            expected = index.read_bytes()
            data = code.read_bytes()
        except OSError:
            return None
        if expected != _checksum(code, data):
            log.debug("%s is damaged, and is compiled again", code)
            return None
        return pickle.loads(data)

    def save(self, key: object, compiled: Any) -> None:
        (index, code), data = self._paths(key), dumps(compiled)
        with suppress(InputError):  # on a full disk, the kernel still runs
            replace_files([(code, data), (index, _checksum(code, data))])

    def _paths(self, key: object) -> tuple[Path, Path]:
        name = hashlib.sha256(repr((key, self._source_stamp)).encode()).hexdigest()[:24]
        return Path(f"{self._stem}.{name}.nbi"), Path(f"{self._stem}.{name}.nbc")


def _checksum(code: Path, data: bytes) -> bytes:
    return hashlib.sha256(code.name.encode() + data).hexdigest().encode()
