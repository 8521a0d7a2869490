"""PyBullet, kept quiet: it prints from C, past Python's streams."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any


@contextmanager
def silenced() -> Iterator[None]:
    flush = ctypes.CDLL(None).fflush
    sys.stdout.flush()
    sys.stderr.flush()
    flush(None)
    saved = (os.dup(1), os.dup(2))
    nowhere = os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 1)
        os.dup2(nowhere, 2)
        yield
    finally:
        flush(None)
        for descriptor, copy in enumerate(saved, 1):
            os.dup2(copy, descriptor)
            os.close(copy)
        os.close(nowhere)


with silenced():
    import pybullet


class Client:
    """A physics server of our own. `client.f(...)` is `pybullet.f(...)` on it."""

    def __init__(self, *, window: bool = False) -> None:
        with silenced():
            self.id = pybullet.connect(pybullet.GUI if window else pybullet.DIRECT)

    def __getattr__(self, name: str) -> Any:
        function = partial(getattr(pybullet, name), physicsClientId=self.id)
        setattr(self, name, function)
        return function

    def close(self) -> None:
        if self.id >= 0 and pybullet.isConnected(self.id):
            with silenced():
                pybullet.disconnect(self.id)
        self.id = -1
