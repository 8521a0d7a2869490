"""The bridge to other planners, with the real ones."""

import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import pddl_tamp
from pddl_tamp import InputError, Limits, Status, get_planner
from pddl_tamp.compare.folders import find_tasks
from pddl_tamp.pddl.plans import plan_text
from pddl_tamp.planners.checking import solve_checked
from pddl_tamp.planners.installed import obstacle
from tests.support.samples import DOMAIN, PLAN, PROBLEM, pigeons, task_of, up_accepts, write_task

ENGINES = ["fast-downward", "fast-downward-opt", "symk", "pyperplan", "enhsp", "lpg"]
UNREADABLE_BY_UP = ("floortile", "storage", "logistics00", "zenotravel", "psr-middle")


def need(engine):
    if reason := obstacle(engine):
        pytest.skip(f"{engine}: {reason}")


@pytest.fixture
def rooms(write):
    return write("domain.pddl", DOMAIN), write("problem.pddl", PROBLEM)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """An empty temporary folder for planners, and a check that they left nothing in or running from it."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr("tempfile.tempdir", str(folder))

    def leftovers():
        running = [p for p in psutil.process_iter(["cwd"]) if (p.info["cwd"] or "").startswith(str(folder))]
        return running + list(folder.iterdir())

    return leftovers


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


@pytest.mark.parametrize("engine", ENGINES)
def test_each_engine_solves_with_negation_equality_and_awkward_names(engine, write):
    need(engine)
    domain = DOMAIN.replace("take", "held").replace(
        "(:types room box)", "(:types room box) (:constants 1st.floor - room)"
    )
    problem = PROBLEM.replace("crate", "box").replace("lab", "läb")
    result = pddl_tamp.solve(write("d.pddl", domain), write("p.pddl", problem), planner=engine, timeout=60)
    assert result.solved and result.validated and result.planner == engine
    assert ("held", ("box", "läb")) in result.plan


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", ["kitchen", "blocks"])
def test_each_engine_plans_for_the_robot(engine, name, environment, trained):
    need(engine)
    result = pddl_tamp.run(environment(name), model=trained(name, "pairs"), size=3, planner=engine, timeout=60)
    assert result.solved == 1, result.solutions[0].message


def test_the_smallest_competition_problems(data):
    folders = sorted((data / "ipc").glob("*/*"))
    assert len(folders) >= 18
    for folder in folders:
        domain, problem = min(find_tasks(folder), key=lambda pair: pair[1].stat().st_size)
        for planner in (None, "gbfs") if folder.parent.name == "strips" else (None,):
            result = pddl_tamp.solve(domain, problem, planner=planner, timeout=60)
            assert result.solved, (folder, result.message)
            assert result.validated
            if folder.parent.name == "strips" and not folder.name.startswith(UNREADABLE_BY_UP):
                assert up_accepts(domain, problem, plan_text(result.plan))


def test_numeric_and_temporal_pddl_reach_an_engine_that_has_them(write):
    numeric = """(define (domain n) (:requirements :fluents) (:functions (level))
      (:action fill :parameters () :precondition (< (level) 9) :effect (increase (level) 2)))"""
    problem = write("n1.pddl", "(define (problem p) (:domain n) (:init (= (level) 0)) (:goal (>= (level) 5)))")
    temporal = """(define (domain t) (:requirements :durative-actions :typing) (:types pot)
      (:predicates (cold ?p - pot) (hot ?p - pot))
      (:durative-action heat :parameters (?p - pot) :duration (= ?duration 4) :condition (at start (cold ?p))
        :effect (and (at start (not (cold ?p))) (at end (hot ?p)))))"""
    timed = write(
        "t1.pddl", "(define (problem p) (:domain t) (:objects a - pot) (:init (cold a)) (:goal (hot a)))"
    )
    need("lpg")
    result = pddl_tamp.solve(write("t.pddl", temporal), timed)
    assert (result.planner, result.validated, result.schedule[0][1]) == ("lpg", True, 4)
    assert pddl_tamp.solve(write("n.pddl", numeric), problem, planner="fast-downward").status == Status.UNSUPPORTED
    need("enhsp")
    result = pddl_tamp.solve(write("n.pddl", numeric), problem)
    assert (result.planner, result.validated, len(result.plan)) == ("enhsp", True, 3)
    assert pddl_tamp.validate(write("n.pddl", numeric), problem, result.plan[:2]).valid is False


def test_fast_downward_takes_searches_and_aliases(rooms):
    for search in ("astar(add( ))", "seq-opt-lmcut", "lama"):
        assert len(pddl_tamp.solve(*rooms, planner=f"fast-downward:{search}").plan) == 4
    with pytest.raises(InputError, match="does not accept the search"):
        pddl_tamp.solve(*rooms, planner="fast-downward:astar(nonsense())")
    with pytest.raises(InputError, match="did you mean 'pyperplan'"):
        get_planner("piperplan")


@pytest.mark.parametrize(
    "action",
    [
        ":precondition (forall (?y) (not (lit ?y))) :effect (and (lit ?x) (seen ?x))",
        ":effect (and (seen ?x) (forall (?y) (when (seen ?y) (lit ?y))))",
        ":precondition (dark) :effect (and (lit ?x) (seen ?x))",
    ],
)
def test_a_search_that_takes_only_strips_gets_strips(write, action):
    derived = "(:derived (dark) (not (exists (?y) (lit ?y))))" if "(dark)" in action else ""
    domain = write(
        "d.pddl",
        f"""(define (domain lamps) (:requirements :adl :derived-predicates) (:predicates (lit ?x) (seen ?x) (dark))
        {derived} (:action light :parameters (?x) {action})
        (:action dim :parameters (?x) :precondition (lit ?x) :effect (not (lit ?x))))""",
    )
    problem = write(
        "p.pddl",
        "(define (problem p) (:domain lamps) (:objects a b) (:init) (:goal (and (seen a) (seen b) (lit a))))",
    )
    result = pddl_tamp.solve(domain, problem, planner="fast-downward:astar(lmcut())")
    assert result.validated
    assert len(result.plan) == len(pddl_tamp.solve(domain, problem, planner="astar:blind").plan)


def test_only_a_proof_gives_unsolvable():
    with get_planner("fast-downward") as planner:
        assert planner.solve(pigeons(2), Limits()).status == Status.UNSOLVABLE
    with get_planner("fast-downward:astar(blind(),bound=2)") as planner:
        assert planner.solve(task_of(), Limits()).status == Status.FAILED


def test_commands_get_their_files_and_no_shell(rooms, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(
        "my planner.py",
        f"import sys\nassert sys.argv[3] == '$(x);y'\nopen(sys.argv[2][4:], 'w').write({PLAN!r}.upper())",
    )
    result = pddl_tamp.solve(
        *rooms, planner=f"cmd:{sys.executable} 'my planner.py' {{domain}} out={{plan}} '$(x);y'"
    )
    assert plan_text(result.plan) == PLAN


def test_a_false_plan_and_a_crash_are_failures(rooms):
    lying = pddl_tamp.solve(*rooms, planner="""cmd:sh -c 'echo "(go hall lab)" > "$0"' {plan}""")
    assert (lying.status, lying.plan) == (Status.FAILED, ())
    assert "invalid plan: the goal (in crate hall) does not hold" in lying.message
    crashed = pddl_tamp.solve(*rooms, planner="cmd:sh -c 'echo last words; kill -SEGV $$'")
    assert crashed.status == Status.FAILED
    assert "signal 11" in crashed.message and crashed.message.endswith("last words")


@pytest.mark.parametrize(
    "planner", ["fast-downward", "pyperplan", "enhsp", "cmd:sh -c 'setsid sleep 99 & sleep 99'"]
)
def test_a_timeout_leaves_nothing_behind(planner, scratch):
    if not planner.startswith("cmd"):
        need(planner)
    with get_planner(planner) as made:
        assert solve_checked(made, pigeons(14), Limits(1)).status == Status.TIMEOUT
        assert scratch() == []


def test_the_memory_limit_holds_for_a_program(rooms, scratch):
    hog = f"cmd:{sys.executable} -c 'import time; x = b\"x\" * (300 << 20); time.sleep(99)'"
    assert pddl_tamp.solve(*rooms, planner=hog, memory_mb=100, timeout=60).status == Status.MEMORY
    assert scratch() == []


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_solve_leaves_nothing_behind(how, scratch, tmp_path):
    command = [sys.executable, "-m", "pddl_tamp", "solve", *write_task(pigeons(14), tmp_path)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert eventually(lambda: any(tmp_path.glob("scratch/*/output.sas")))
        process.send_signal(how)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode in (130, -signal.SIGKILL)
    assert eventually(lambda: scratch() == [], 0 if how == signal.SIGINT else 20)


def test_concurrent_solves_in_one_folder_get_their_own_plans(rooms, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    other = write("other.pddl", PROBLEM.replace("(:goal (in crate hall))", "(:goal (held crate))"))
    before = sorted(tmp_path.iterdir())
    with ThreadPoolExecutor(4) as pool:
        results = list(
            pool.map(lambda p: pddl_tamp.solve(rooms[0], p, planner="fast-downward"), [rooms[1], other] * 50)
        )
    assert [plan_text(result.plan) for result in results] == [PLAN, "(go hall lab)\n(take crate lab)\n"] * 50
    assert sorted(tmp_path.iterdir()) == before


@pytest.mark.parametrize("damage", ["crashes", "missing"])
def test_a_broken_fast_downward_falls_back_on_astar(damage, cli, rooms, tmp_path):
    import up_fast_downward

    copy = tmp_path / "packages" / "up_fast_downward"
    shutil.copytree(Path(up_fast_downward.__file__).parent, copy)
    if damage == "crashes":
        (copy / "downward/builds/release/bin/downward").write_text(
            "#!/bin/sh\necho broken binary\nkill -SEGV $$\n"
        )
    else:
        (copy / "__init__.py").write_text("raise ImportError('gone')")
    env = {**os.environ, "PYTHONPATH": str(copy.parent)}
    done = cli("solve", *rooms, "--json", env=env)
    assert (done.record["planner"], done.record["steps"]) == ("astar", 4)
    assert "warning: Falling back on astar" in done.stderr
    named = cli("solve", *rooms, "--planner", "fast-downward", env=env, code=1 if damage == "crashes" else 2)
    assert ("broken binary" if damage == "crashes" else "pip install up-fast-downward") in named.stderr


def test_enhsp_says_that_it_needs_java(monkeypatch):
    need("enhsp")
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="needs Java"):
        get_planner("enhsp")


def test_a_users_planner_through_an_entry_point(rooms, write, monkeypatch, tmp_path):
    source = """
import time, pddl_tamp
class Mine(pddl_tamp.Planner):
    def solve(self, task, limits):
        return pddl_tamp.get_planner("gbfs").solve(task, limits)
    def prepare(self):
        pddl_tamp.get_planner("gbfs").prepare()
class Deaf(pddl_tamp.Planner):
    def solve(self, task, limits):
        time.sleep(99)
"""
    write("site/my_planners.py", source)
    write("site/mine-1.dist-info/METADATA", "Name: mine\nVersion: 1\n")
    write(
        "site/mine-1.dist-info/entry_points.txt",
        "[pddl_tamp.planners]\nmine = my_planners:Mine\ndeaf = my_planners:Deaf\n",
    )
    monkeypatch.syspath_prepend(tmp_path / "site")
    assert "mine" in [info.name for info in pddl_tamp.list_planners()]
    result = pddl_tamp.solve(*rooms, planner="mine")
    assert (result.planner, result.validated) == ("mine", True)
    assert pddl_tamp.solve(*rooms, planner="deaf", timeout=0.3).status == Status.TIMEOUT


def test_our_planners_are_unified_planning_engines(rooms):
    from unified_planning.io import PDDLReader
    from unified_planning.shortcuts import OneshotPlanner, PlanValidator

    problem = PDDLReader().parse_problem(*map(str, rooms))
    names = pddl_tamp.register_engines()
    assert "pddl-tamp-astar" in names
    for name in names:
        with OneshotPlanner(name=name) as planner, PlanValidator(name="sequential_plan_validator") as validator:
            assert validator.validate(problem, planner.solve(problem).plan).status.name == "VALID"
