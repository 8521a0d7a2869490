"""Where compiled kernels are kept."""

import hashlib
import os
import sys
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np


@cache
def cache_folder(package: Path) -> Path | None:
    """A writable folder for this version of the kernels in the folder `package`.

    A kernel's code depends on the files that it calls into, so the folder is named after the text of all of them,
    and after the compiler.
    """
    digest = hashlib.sha256(f"{sys.version}{np.__version__}{package}".encode())
    numba = find_spec("numba")
    compiler = Path(numba.origin).parent.glob("_version.py") if numba and numba.origin else ()
    for path in (*compiler, *sorted(Path(__file__).parent.glob("*.py")), *sorted(package.glob("*.py"))):
        digest.update(path.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    temporary = Path(os.environ.get("TMPDIR") or "/tmp", f"pddl-tamp-cache-{os.getuid()}")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), Path(user_cache, "pddl-tamp"), temporary):
        if root:
            with suppress(OSError):
                Path(root).mkdir(mode=0o700, parents=True, exist_ok=True)
                if root is temporary and temporary.lstat().st_uid != os.getuid():
                    continue  # never load code from a folder that someone else controls
                folder = Path(root, digest.hexdigest()[:16])
                folder.mkdir(exist_ok=True)
                if os.access(folder, os.W_OK):
                    return folder
    return None
