"""`solve` gives one answer, whether its search is interpreted or compiled and whoever reads its arguments."""

import fcntl
import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import pddl_tamp
from pddl_tamp.cli import solve
from pddl_tamp.cli.main import application
from pddl_tamp.cli.solving import plain_request
from pddl_tamp.jit import images
from pddl_tamp.planners.registry import IN_HOUSE
from tests.search.test_search_adl import random_texts
from tests.support.samples import DOMAIN, PROBLEM, random_task, task_of

ROOT = Path(__file__).parents[2]
FILES = [str(ROOT / "domains/blocks.pddl"), str(ROOT / "problems/blocks/p01.pddl")]

INTERPRET = """
import pickle, sys, pddl_tamp
from pddl_tamp.jit.interpreter import interpreting

with interpreting(100):
    results = [pddl_tamp.get_planner(n, 7).solve(t, pddl_tamp.Limits()) for n, t in pickle.load(sys.stdin.buffer)]
assert "numba" not in sys.modules
pickle.dump(results, sys.stdout.buffer)
"""

HAND_OVER = """
import sys, pddl_tamp
from pddl_tamp.planners import first_run
from pddl_tamp.jit.interpreter import is_interpreting

def solve():
    print(is_interpreting())
    return pddl_tamp.solve(*sys.argv[1:], planner="astar")

first_run.compiled_marker, first_run._INTERPRETED_S = lambda search: None, 0.05
print(first_run.without_waiting("astar", solve).expanded)
"""


def test_interpreted_searches_give_the_compiled_plans_and_counts():
    tasks = [random_task(seed, costs=seed % 2) for seed in range(100)]
    tasks += [task_of(*random_texts(seed)) for seed in range(20)]
    cases = [("gbfs", pddl_tamp.read_task(*FILES)), ("astar", pddl_tamp.read_task(*FILES))]
    for task in tasks:
        solvable = pddl_tamp.get_planner("astar").solve(task, pddl_tamp.Limits()).solved
        cases += [(name, task) for name in IN_HOUSE if solvable or name != "astar-tree"]
    compiled = [pddl_tamp.get_planner(name, 7).solve(task, pddl_tamp.Limits()) for name, task in cases]
    done = subprocess.run([sys.executable, "-c", INTERPRET], input=pickle.dumps(cases), capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert pickle.loads(done.stdout) == compiled
    assert sum(result.expanded > 1 for result in compiled) > 20


def test_a_task_that_is_too_long_to_interpret_is_solved_compiled():
    expanded = pddl_tamp.solve(*FILES, planner="astar").expanded
    done = subprocess.run([sys.executable, "-c", HAND_OVER, *FILES], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["True", "False", str(expanded)]


def test_the_first_solve_leaves_the_search_compiled_outside_the_package(cli, write, tmp_path):
    env = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "cache")}
    env.pop("NUMBA_CACHE_DIR", None)
    command = ("solve", write("d.pddl", DOMAIN), write("p.pddl", PROBLEM), "--planner", "astar", "--timeout", 1)
    first = cli(*command, env=env)
    assert "Compiling" in first.stderr
    for path in (tmp_path / "cache").rglob("*.compiled.lock"):
        with open(path) as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
    second = cli(*command, env=env | {"PYTHONPROFILEIMPORTTIME": "1"})
    assert "Compiling" not in second.stderr and second.stdout == first.stdout
    assert "typer" not in second.stderr and ("numba" in second.stderr) == (not images.processor())
    code = "*.image" if images.processor() else "*.nbc"
    assert any((tmp_path / "cache").rglob(code)) and not any(Path(pddl_tamp.__file__).parent.rglob(code))


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--planner astar:hmax --json --timeout 1.5",
        "--planner=gbfs --seed=3 --seed 4 --memory 100 --plan-file a=b.txt --force",
    ],
)
def test_plain_arguments_mean_what_they_do_to_typer(options, monkeypatch):
    requests = []
    monkeypatch.setattr(solve, "answer", lambda request, output: requests.append(request))
    for arguments in ([*FILES, *options.split()], [*options.split(), *FILES]):
        application()(["solve", *arguments], standalone_mode=False)
        assert requests == [plain_request(arguments)]
        requests.clear()


@pytest.mark.parametrize(
    "options",
    ["--help", "--seed 1.5", "--timeout", "--timeout nan", "--json=1", "--planner --json", "--", __file__],
)
def test_other_arguments_are_left_to_typer(options):
    assert plain_request([*FILES, *options.split()]) is None
