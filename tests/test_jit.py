"""Kernels are compiled once, whatever becomes of the cache, and `warm-up` compiles them all."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import psutil
import pytest

from pddl_tamp.jit import kernel, subroutine
from tests.support.samples import DOMAIN, PROBLEM, ROOT

SOURCES = {
    "toy/__init__.py": "",
    "toy/inner.py": "from pddl_tamp.jit import subroutine\n@subroutine\ndef step(x):\n    return x + 1\n",
    "toy/outer.py": "from pddl_tamp.jit import kernel\nfrom toy.inner import step\n"
    "@kernel\ndef twice(x):\n    return step(step(x))\n",
}
PROBE = """
import json, logging, numba, sys
from numba.core import event
from toy.outer import twice

logging.basicConfig(level=logging.INFO)
exec(sys.argv[1])
with event.install_recorder("numba:compile") as recorder:
    values = [twice(1), twice(0.5)]
print(json.dumps([values, bool(recorder.buffer), numba.config.CACHE_DIR]))
"""
# Root may write anywhere, so a read-only folder is one in which opening for writing fails.
READ_ONLY = """
import errno, os
def refuse(name, args):
    writes = name == "open" and args[2] & (os.O_WRONLY | os.O_RDWR) or name in ("os.remove", "os.rmdir")
    if writes and str(args[0]).startswith({folder!r}):
        raise OSError(errno.EROFS, "Read-only file system")
sys.addaudithook(refuse)
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"

AFTER_WARM_UP = """
import pddl_tamp as t
from numba.core import event
from pddl_tamp.api.warm_up import warm_up

warm_up()
with event.install_recorder("numba:compiler_lock") as recorder:  # taken to compile, and to load from the cache
    for planner in ("astar", "astar:hmax", "astar-tree", "gbfs"):
        assert t.run("cover", planner=planner).solved
    assert t.run("painting", size=2, planner="astar").solved
    scene = t.load_environment("examples/tidy.toml")
    t.trajectory(scene, t.run(scene, planner="astar").solutions[0])
assert not recorder.buffer
"""


@pytest.fixture
def compiles(write, tmp_path):
    """Whether a new process has to compile a small kernel, with the user's cache in the test's folder."""
    for name, text in SOURCES.items():
        write(name, text)
    (tmp_path / "tmp").mkdir()

    def probe(first="", expected=(3, 2.5), **variables):
        env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        env |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), "TMPDIR": str(tmp_path / "tmp"), **variables}
        command = [sys.executable, "-B", "-c", PROBE, first]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        values, compiled, setting = json.loads(done.stdout)
        assert values == list(expected)
        assert done.stderr.count("Compiling") == compiled
        assert setting == variables.get("NUMBA_CACHE_DIR", "")
        return compiled

    return probe


def test_a_second_process_does_not_compile_however_it_sets_threads(compiles, tmp_path):
    assert compiles()
    assert not compiles()
    assert not compiles(NUMBA_NUM_THREADS="1")
    assert list((tmp_path / "cache").rglob("*.nbc")) and not list((tmp_path / "toy").rglob("*.nbc"))


def test_a_change_to_a_subroutine_in_another_file_is_noticed(compiles, write):
    compiles()
    write("toy/inner.py", SOURCES["toy/inner.py"].replace("+ 1", "+ 2"))
    assert compiles(expected=(5, 4.5))


@pytest.mark.parametrize("pattern", ["*.nbi", "*.2.nbc", "checksum"])
def test_a_damaged_cache_is_rebuilt(pattern, compiles, tmp_path):
    compiles()
    for damage in (lambda b: b[:-9], lambda b: b[:40] + bytes([b[40] ^ 1]) + b[41:]):
        (path,) = tmp_path.rglob(pattern)
        path.write_bytes(damage(path.read_bytes()))
        assert compiles()
    assert not compiles()


def test_no_processor_runs_the_code_of_another(compiles, tmp_path):
    assert compiles() and compiles(NUMBA_CPU_NAME="generic")
    assert not compiles() and not compiles(NUMBA_CPU_NAME="generic")
    ours, *_, theirs = sorted(tmp_path.rglob("*.nbc"))
    ours.write_bytes(theirs.read_bytes())
    assert compiles()


def test_processes_that_start_together_compile_once(compiles):
    once = "twice = lambda x, twice=twice: twice(1)"
    with ThreadPoolExecutor() as pool:
        assert sum(pool.map(lambda _: compiles(once, expected=(3, 3)), range(3))) == 1


@pytest.mark.parametrize("variable", ["NUMBA_CACHE_DIR", "XDG_CACHE_HOME"])
def test_a_read_only_cache_is_used(variable, compiles, tmp_path):
    image = str(tmp_path / "image")
    assert compiles(**{variable: image})
    assert not (tmp_path / "cache").exists()
    for _ in range(2):
        assert not compiles(READ_ONLY.format(folder=image), **{variable: image})


def test_a_kernel_runs_where_nothing_can_be_kept(compiles, tmp_path):
    assert compiles(READ_ONLY.format(folder=str(tmp_path)))
    assert compiles(FULL_DISK)
    assert not list(tmp_path.rglob("*.nbc"))
    assert compiles() and not compiles()


def test_a_kernel_is_plain_python_when_the_jit_is_off(compiles):
    assert not compiles(NUMBA_DISABLE_JIT="1")


def test_a_kernel_cannot_allocate_but_the_users_own_functions_can(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    @subroutine
    def allocate(size):
        return np.empty(size)[0]

    with pytest.raises(numba.TypingError, match="empty"):
        kernel(lambda size: allocate(size))(1)
    assert numba.njit(lambda a, b: np.full(2, max(a, b)))(1, 2).tolist() == [2, 2]


def test_nothing_is_left_to_compile_after_warm_up(cli):
    assert cli("warm-up", "--json").record["seconds"] > 0
    done = subprocess.run([sys.executable, "-c", AFTER_WARM_UP], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_no_process_outlives_a_first_command(cli, write, tmp_path):
    cache = str(tmp_path / "cache")
    env = os.environ | {"NUMBA_CACHE_DIR": cache}
    cli("run", "kitchn", env=env, code=2)
    files = write("d.pddl", DOMAIN), write("p.pddl", PROBLEM)
    assert "Compiling" in cli("solve", *files, "--planner", "astar", "--timeout", 1, env=env).stderr
    processes = psutil.process_iter(["environ"])
    assert not [p for p in processes if (p.info["environ"] or {}).get("NUMBA_CACHE_DIR") == cache]
