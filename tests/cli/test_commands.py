"""The command contract, and the shipped PDDL."""

import os
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import pddl_tamp
from tests.support.samples import DOMAIN, PLAN, PROBLEM, ROOT, pigeons, up_accepts, write_task


def tree(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_main_job(cli, tmp_path):
    done = cli("run", "kitchen")
    for wanted in (
        "Learned 10 operators",
        "pick, place-on-board, chop",
        "Solved 1 of 1 problem with fast-downward",
        "The plan has 56 steps",
        "out/kitchen/model",
    ):
        assert wanted in done.stdout
    assert len(done.stdout.splitlines()) <= 16 and "%" not in done.stdout
    assert "Collecting 20 demonstrations" in done.stderr
    out = tmp_path / "out/kitchen"
    assert up_accepts(out / "model/domain.pddl", out / "problems/p01.pddl", (out / "plans/p01.plan").read_text())
    assert cli("expand", out / "model", out / "plans/p01.plan").stdout.count("\n") == 56
    assert cli("replay", out / "plans/p01.json", "--json").record["valid"] is True
    again = cli("run", "kitchen", "--model", out / "model", "--size", 2, "--problems", 2, "--json").record
    assert [again[key] for key in ("solved", "operators", "macros", "predicates", "learn_s")] == [2, 11, 1, 8, 0]
    assert again["out"] == "out/kitchen-2"
    assert {"status", "steps", "search_s", "sampling_s", "motion_s"} <= again["problems"][0].keys()
    assert "does not fit environment 'cover'" in cli("run", "cover", "--model", out / "model", code=2).stderr


def test_the_summary_stays_short_and_its_command_shows_the_plan(cli, tmp_path):
    lines = cli("run", "cover", "--planner", "astar", "--problems", 30, "--out", "my run").stdout.splitlines()
    assert len(lines) <= 16
    cli(*shlex.split(next(line for line in lines if line.startswith("To see")).partition("pddl-tamp")[2]))
    assert (tmp_path / "my run/plan.gif").read_bytes().startswith(b"GIF")
    verbose = cli("run", "cover", "--planner", "astar", "--verbose").stdout
    assert all(part in verbose for part in ("seen", "Predicates pruned:", "verified plan", "1 (pick"))


def test_the_same_seed_gives_the_same_files(cli, tmp_path):
    for name, hash_seed, seed in (("a", "1", 5), ("b", "2", 5), ("c", "1", 6)):
        env = {**os.environ, "PYTHONHASHSEED": hash_seed}
        options = ("--macros", "pairs", "--planner", "astar", "--seed", seed, "--timeout", 120)
        cli("run", "clutter", *options, "--out", name, env=env)
    assert tree(tmp_path / "a") == tree(tmp_path / "b") != tree(tmp_path / "c")


def test_collect_then_learn_gives_the_model_of_run(cli, trained, tmp_path):
    cli("collect", "cover", "--out", "t")
    files = ("--signature", "t/signature.pddl", "t/demos.traj", "--explore", "t/explore.traj")
    record = cli("learn", *files, "--macros", "pairs", "--out", "m", "--json").record
    assert (record["operators"], record["macros"], record["predicates"]) == (5, 1, 3)
    assert [(pair["first"], pair["second"]) for pair in record["pairs"]] == [("pick", "place")]
    assert pddl_tamp.load_model(tmp_path / "m").domain == trained("cover", "pairs").domain
    assert "seen" in cli("learn", *files, "--no-ips", "--out", "m").stdout
    assert not pddl_tamp.load_model(tmp_path / "m").pruned


def test_a_later_run_leaves_no_stale_plan(environment, tmp_path):
    for problems in (3, 1):
        pddl_tamp.run(environment("cover"), oracle=True, planner="astar", problems=problems, out=tmp_path)
    assert sorted(path.name for path in (tmp_path / "plans").iterdir()) == ["p01.json", "p01.plan"]


def test_exit_codes_and_json(cli, write, tmp_path):
    files = write("d.pddl", DOMAIN), write("p.pddl", PROBLEM)
    record = cli("solve", *files, "--planner", "astar", "--plan-file", "plan", "--json").record
    assert (record["status"], record["planner"], record["steps"]) == ("solved", "astar", 4)
    assert record["expanded"] > 0 and record["seconds"] > 0
    assert cli("validate", *files, "plan", "--json").record["valid"] is True
    assert "step 1, (take crate lab): (at lab)" in cli("validate", *files, write("bad", PLAN[14:]), code=1).stdout
    assert (
        cli("solve", *write_task(pigeons(2), tmp_path), "--planner", "gbfs", "--json", code=1).record["status"]
        == "unsolvable"
    )
    assert (
        "missing.pddl: cannot read it" in cli("solve", "missing.pddl", files[1], "--json", code=2).record["error"]
    )
    assert "error" in cli("solve", "--nonsense", "--json", code=2).record
    assert "greater than 0" in cli("solve", *files, "--timeout", "0", code=2).stderr
    assert "bad:1: unknown action 'tak'" in cli("expand", files[0], write("bad", "(tak a b)"), code=2).stderr
    assert {"astar", "fast-downward"} <= {
        p["name"] for p in cli("planners", "--json").record["planners"] if p["available"]
    }


@pytest.mark.parametrize("name", ["cover", "blocks", "painting", "kitchen"])
def test_the_shipped_pddl_is_current_and_stock_fast_downward_solves_it(name, tmp_path):
    import up_fast_downward

    fresh = runpy.run_path(str(ROOT / "domains/regenerate.py"))["exported"](name)
    domain = ROOT / f"domains/{name}.pddl"
    problems = sorted((ROOT / "problems" / name).iterdir())
    assert {p.relative_to(ROOT).as_posix(): p.read_text() for p in (domain, *problems)} == fresh, (
        "run domains/regenerate.py"
    )
    driver = Path(up_fast_downward.__file__).parent / "downward/fast-downward.py"
    for problem in problems:
        subprocess.run(
            [sys.executable, driver, "--alias", "lama-first", domain, problem],
            cwd=tmp_path,
            check=True,
            capture_output=True,
        )
        assert up_accepts(domain, problem, (tmp_path / "sas_plan").read_text())
