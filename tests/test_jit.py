"""What `jit` relies on inside numba. Run these with a newer numba before raising its bound."""

import json
import os
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest
from packaging.requirements import Requirement

from pddl_tamp.jit import compiler, images
from pddl_tamp.jit.compiler import kernel, subroutine

NEWEST_TRIED = 0, 68

PROBE = """
import json, os, sys, numpy as np
from pddl_tamp.jit import images
from pddl_tamp.search.kernels.numbering import mark_settled

if "NO_IMAGES" in os.environ:
    images.processor = lambda: None
settled = np.zeros(6, np.bool_)
mark_settled(np.array([0, 1]), np.array([5]), 2, settled)
record = {"settled": settled.nonzero()[0].tolist(), "numba": "numba" in sys.modules}
if "NO_IMAGES" in os.environ:
    import numba
    from numba.core.runtime import rtsys

    stats = getattr(mark_settled.dispatcher, "stats", None)
    record = {
        "settled": record["settled"],
        "loaded": stats and sum(stats.cache_hits.values()),
        "compiled": stats and sum(stats.cache_misses.values()),
        "set_up": rtsys._init,
        "setting": numba.config.CACHE_DIR,
    }
print(json.dumps(record))
"""

with_images = pytest.mark.skipif(not images.processor(), reason="this platform has no images")


class Pair(NamedTuple):
    values: np.ndarray
    more: tuple


def imports_numba(folder, **variables):
    return run_probe(folder, **variables)["numba"]


def probe(folder, **variables):
    """On a platform without images."""
    return run_probe(folder, NO_IMAGES="1", **variables)


def run_probe(folder, **variables):
    """What a new process does to run one kernel, with `folder` as the user's cache."""
    env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    env |= {"XDG_CACHE_HOME": str(folder), **variables}
    done = subprocess.run([sys.executable, "-c", PROBE], env=env, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    record = json.loads(done.stdout)
    assert record.pop("settled") == [1, 2]
    return record


@pytest.fixture
def uncached(monkeypatch):
    monkeypatch.setattr(compiler, "cache_folder", lambda package: None)


def test_no_untried_numba_is_admitted():
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
    (admitted,) = (
        r.specifier for r in map(Requirement, project["dependencies"]) if r.name == "numba" and not r.marker
    )
    major, minor = NEWEST_TRIED
    assert f"{major}.{minor}.99" in admitted
    assert f"{major}.{minor + 1}" not in admitted
    assert admitted.contains(numba.__version__, prereleases=True)


def test_a_second_process_neither_compiles_nor_sets_up_the_compiler(tmp_path):
    assert probe(tmp_path) == {"loaded": 0, "compiled": 1, "set_up": True, "setting": ""}
    assert list((tmp_path / "pddl-tamp").rglob("*mark_settled*.nbc"))
    assert probe(tmp_path) == {"loaded": 1, "compiled": 0, "set_up": False, "setting": ""}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_rebuilt(suffix, tmp_path):
    probe(tmp_path)
    for damage in (lambda b: b"", lambda b: b[:-9], lambda b: b[:40] + bytes([b[40] ^ 1]) + b[41:]):
        (path,) = tmp_path.rglob(f"*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        assert probe(tmp_path)["compiled"] == 1
    assert probe(tmp_path)["loaded"] == 1


def test_no_processor_runs_the_code_of_another(tmp_path):
    other = {"NUMBA_CPU_NAME": "generic"}
    assert probe(tmp_path)["compiled"] == probe(tmp_path, **other)["compiled"] == 1
    assert probe(tmp_path)["loaded"] == probe(tmp_path, **other)["loaded"] == 1
    for suffix in ("nbi", "nbc"):  # the worst that a race could do
        first, second = sorted(tmp_path.rglob(f"*.{suffix}"))
        second.write_bytes(first.read_bytes())
    assert probe(tmp_path)["compiled"] + probe(tmp_path, **other)["compiled"] == 1


def test_the_users_cache_folder_is_used_and_stays_their_setting(tmp_path):
    theirs = tmp_path / "theirs"
    assert probe(tmp_path, NUMBA_CACHE_DIR=str(theirs))["setting"] == str(theirs)
    assert list(theirs.rglob("*mark_settled*.nbc"))
    assert not (tmp_path / "pddl-tamp").exists()


def test_a_kernel_is_plain_python_when_the_jit_is_off(tmp_path):
    assert probe(tmp_path, NUMBA_DISABLE_JIT="1")["compiled"] is None


def test_a_kernel_has_no_reference_counts_calls_or_spare_wrappers(uncached):
    @subroutine
    def head(values):
        return values[0]

    @kernel
    def second(values):
        return head(values[1:])

    assert second.dispatcher(np.arange(5, 8)) == 6
    code = second.dispatcher.inspect_llvm(second.dispatcher.signatures[0])
    calls = [line for line in code.splitlines() if " call " in line]
    assert calls and not [line for line in calls if "NRT_" in line or "4head" in line]
    assert "@cfunc." not in code
    assert "cpython" in code and "cpython" not in head.inner.inspect_llvm(head.inner.signatures[0])


def test_a_kernel_cannot_allocate(uncached):
    @kernel
    def allocate(size):
        return np.empty(size)[0]

    with pytest.raises(numba.TypingError, match="empty"):
        allocate(1)


@with_images
def test_an_image_is_loaded_without_numba_unless_it_is_damaged_or_another_processors(tmp_path):
    assert imports_numba(tmp_path) and not imports_numba(tmp_path)
    (path,) = tmp_path.rglob("*.image")
    whole = path.read_bytes()
    path.write_bytes(whole[:99] + bytes([whole[99] ^ 1]) + whole[100:])
    assert imports_numba(tmp_path) and not imports_numba(tmp_path)
    assert imports_numba(tmp_path, NUMBA_CPU_NAME="generic")


@with_images
def test_processes_that_start_together_compile_once(tmp_path):
    with ThreadPoolExecutor() as pool:
        assert sum(pool.map(imports_numba, [tmp_path] * 3)) == 1


@with_images
def test_each_kind_of_argument_gets_its_own_image(uncached):
    @kernel
    def pick(pair, scale, negate):
        value = pair.values[1, 0] * scale + pair.more[0]
        return (-1.0 * value if negate else 1.0 * value), len(pair.values), negate

    grid = np.arange(12).reshape(3, 4)
    frozen = np.broadcast_to(grid, grid.shape)
    arrays = grid, grid.T, grid[::2, ::2], grid.astype(np.int32), grid / 2, frozen, grid.astype(np.longlong)
    cases = [(array, 3, False) for array in arrays]
    cases += [(grid, scale, True) for scale in (np.int64(-3), np.int32(-3), 0.5, np.float64(0.5), True)]
    for array, scale, negate in [*cases, (grid, 2, np.True_), *cases]:
        arguments = Pair(array, (1, 2.5)), scale, negate
        assert pick(*arguments) == pick.function(*arguments)
    assert pick(Pair(grid, (1, 2.5)), negate=False, scale=2) == (9.0, 3, False)
    assert "dispatcher" not in vars(pick)
    assert pick(Pair(grid, (1, 2.5)), 2**63, False)[1] == 3  # no image takes this, so numba does
    for wrong in (grid[0], grid.astype(">i8"), None):
        with pytest.raises(numba.TypingError):
            pick(Pair(wrong, (1, 2.5)), 3, False)


@with_images
def test_a_kernel_runs_where_nothing_can_be_saved(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(compiler, "cache_folder", lambda package: tmp_path / "file" / "folder")
    assert kernel(lambda x: np.sin(x) + 1)(0.0) == 1


def test_the_users_own_functions_compile_as_before(uncached):
    assert kernel(lambda a, b: max(a, b))(1, 2) == 2
    assert numba.njit(lambda a, b: np.full(2, max(a, b)))(1, 2).tolist() == [2, 2]
