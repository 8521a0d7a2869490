"""PyBullet, kept quiet: it prints from C, past Python's streams."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

_JOINT_NAME = 1  # in a row of getJointInfo
_LINK_NAME = 12


@contextmanager
def silenced() -> Iterator[None]:
    """Send the standard output and error of the whole process to nowhere."""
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

    def indices(self, body: int) -> tuple[dict[str, int], dict[str, int]]:
        """The indices of a body's joints, and of its links but for the root, by name."""
        rows = [self.getJointInfo(body, n) for n in range(self.getNumJoints(body))]
        joints, links = ({row[column].decode(): row[0] for row in rows} for column in (_JOINT_NAME, _LINK_NAME))
        return joints, links

    def close(self) -> None:
        if self.id >= 0 and pybullet.isConnected(self.id):
            with silenced():
                pybullet.disconnect(self.id)
        self.id = -1
