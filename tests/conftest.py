import json
import signal
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

import pddl_tamp

ROOT = Path(__file__).parent.parent


@pytest.fixture(autouse=True, scope="session")
def interruptible():
    """A shell starts background jobs with Ctrl-C ignored, and the programs that tests start would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside data is not at ../shared/data")
    return folder


@pytest.fixture(scope="session")
def environment():
    return cache(pddl_tamp.load_environment)


@pytest.fixture(scope="session")
def trained(environment):
    return cache(lambda name, macros="auto": pddl_tamp.train(environment(name), macros=macros))


@pytest.fixture
def cli(tmp_path):
    """Runs the real program in the test's folder. With --json, `.record` is what it printed."""

    def call(*args, code=0, **options):
        command = [sys.executable, "-m", "pddl_tamp", *map(str, args)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=240, **options)
        assert "Traceback" not in done.stderr
        assert done.returncode == code, done.stderr + done.stdout
        done.record = json.loads(done.stdout) if "--json" in args else None
        return done

    return call


@pytest.fixture
def write(tmp_path):
    def put(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return put
