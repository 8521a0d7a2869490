"""Comparisons: finding tasks, running and resuming a grid, and the reports."""

import csv
import html
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

import pddl_tamp
from pddl_tamp import InputError
from pddl_tamp.compare.experiment import Suite
from pddl_tamp.compare.folders import find_tasks
from pddl_tamp.compare.results import read_results
from pddl_tamp.compare.run_specs import runs_of
from pddl_tamp.compare.statistics import agile_score, summarize
from tests.support.samples import DOMAIN, PROBLEM, ROOT, pigeons, write_task

SLOW = "cmd:sleep 0.4"


@pytest.fixture
def suite(write, tmp_path):
    write("suite/rooms/domain.pddl", DOMAIN)
    for number in (1, 2, 10):
        write(f"suite/rooms/p{number}.pddl", PROBLEM)
    write("suite/rooms/deeper/p3.pddl", PROBLEM.replace("(in crate hall)", "(held crate)"))
    domain, _ = write_task(pigeons(2), tmp_path / "suite/birds", "p01")
    domain.rename(domain.with_name("p01-domain.pddl"))
    return tmp_path / "suite"


def outcomes(rows):
    return sorted((row["planner"], row["problem"], row["status"], row["steps"]) for row in rows)


def wait_for_rows(path, count):
    deadline = time.monotonic() + 120
    while not path.exists() or path.read_text().count("\n") < count:
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_competition_layouts(suite):
    assert [(d.name, p.name) for d, p in find_tasks(suite)] == [
        ("p01-domain.pddl", "p01.pddl"),
        *(("domain.pddl", f"p{n}.pddl") for n in (3, 1, 2, 10)),
    ]


def test_a_grid_over_pddl(suite, cli, write, tmp_path):
    write("suite/rooms/broken.pddl", PROBLEM[:60])
    killer = "cmd:sh -c 'kill -KILL $PPID'"  # takes the runner's own worker down with it
    planners = [word for p in ("fast-downward", "gbfs", "pyperplan", killer) for word in ("--planner", p)]
    done = cli("compare", suite, *planners, "--jobs", 2, "--timeout", 30, "--out", "c")
    rows = read_results(tmp_path / "c/results.jsonl")
    assert len(rows) == 24 and "Coverage" in done.stdout
    for row in rows:
        expected = "failed" if row["planner"] == killer or "broken" in row["problem"] else "solved"
        assert row["status"] == expected or (
            "birds" in row["problem"] and row["status"] in ("unsolvable", "failed")
        ), row
        assert row["validated"] == (row["status"] == "solved")
        assert (
            row["format"] == 1
            and row["machine"]["cores"]
            and row["versions"]["up-fast-downward"]
            and row["inputs"]["problem"]
        )
    assert all("broken.pddl:" in row["message"] for row in rows if "broken" in row["problem"])


def test_rows_are_reused_only_for_the_same_inputs_and_limits(suite, tmp_path):
    def compare(**options):
        rows = pddl_tamp.compare_planners(suite, tmp_path / "c", planners=["gbfs"], reports=False, **options)
        assert outcomes(read_results(tmp_path / "c/results.jsonl")) == outcomes(rows)
        return {row["problem"]: row["seconds"] for row in rows}

    first = compare()
    assert compare() == first
    (suite / "rooms/p2.pddl").write_text(PROBLEM.replace("(in crate hall)", "(at lab)"))
    second = compare()
    assert [problem for problem in first if first[problem] != second[problem]] == ["rooms/p2.pddl"]
    assert not set(compare(timeout=7).values()) & set(second.values())
    assert compare() == second  # set aside, not lost


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_grid_resumes_with_one_row_a_run(how, suite, cli, tmp_path):
    args = ["compare", str(suite), "--planner", "gbfs", "--planner", SLOW, "--out", str(tmp_path / "c")]
    results = tmp_path / "c/results.jsonl"
    with subprocess.Popen([sys.executable, "-m", "pddl_tamp", *args], stderr=subprocess.DEVNULL) as process:
        wait_for_rows(results, 3)
        with pytest.raises(InputError, match="another comparison is running"):
            pddl_tamp.compare_planners(suite, tmp_path / "c", planners=["gbfs"])
        process.send_signal(how)
    before = read_results(results)
    assert 3 <= len(before) < 10
    with open(results, "a") as file:
        file.write('{"format": 1, "suite": "half a li')
    cli(*args)
    after = read_results(results)
    assert after[: len(before)] == before and len({row["key"] for row in after}) == len(after) == 10
    assert not any(row["message"] == "cancelled" for row in after)


def test_dask_gives_the_same_rows_though_a_worker_is_killed(suite, write, tmp_path):
    pytest.importorskip("distributed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    suites = [suite, f"{write('own/parking.py', (ROOT / 'examples/parking.py').read_text())}:Parking"]
    options = {"planners": ["gbfs", SLOW], "problems": 2, "reports": False}
    local = pddl_tamp.compare_planners(suites, tmp_path / "local", jobs=2, **options)
    with ExitStack() as stack:

        def start(*args):
            command = [
                sys.executable,
                "-m",
                "dask",
                *args,
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, **quiet))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", str(port))
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]

        def progress(done, total):
            if done == 0:  # every input has been read; the workers must do without the files
                shutil.rmtree(suite)
                shutil.rmtree(tmp_path / "own")
            if done == 4:
                workers[0].kill()

        remote = pddl_tamp.compare_planners(
            suites, tmp_path / "dask", scheduler=address, progress=progress, **options
        )
        assert workers[0].wait() == -signal.SIGKILL
    assert outcomes(remote) == outcomes(local)
    assert len(read_results(tmp_path / "dask/results.jsonl")) == 14


def test_a_variant_chooses_the_learner(suite, tmp_path):
    grid = {"planners": ["astar"], "variants": ["none", "none+loft"], "problems": 1, "size": 3}
    rows = pddl_tamp.compare_planners("kitchen-tight", tmp_path / "c", **grid)
    skeletons = {row["variant"]: row["skeletons"] for row in rows if row["status"] == "solved"}
    assert skeletons["none"] == 1 < skeletons["none+loft"]  # LOFT's operators do not know that a place is full
    with pytest.raises(InputError, match="'none\\+loft' needs an environment"):
        pddl_tamp.compare_planners(suite, tmp_path / "d", planners=["astar"], variants=["none+loft"])


def test_an_environment_grid_from_a_toml_file(write, tmp_path):
    text = 'planners = ["astar"]\nseeds = [0, 3]\nproblems = 2\n'
    text += '[[suite]]\nsource = "cover"\nvariants = ["none", "pairs+no-ips", "oracle"]\n'
    rows = pddl_tamp.compare_planners(write("e.toml", text), tmp_path / "c")
    assert len(rows) == 12 and all(row["status"] == "solved" and row["sampling_s"] > 0 for row in rows)
    assert {(row["variant"], row["macros"], row["predicates"]) for row in rows} == {
        ("none", 0, 3),
        ("pairs+no-ips", 1, 5),
        ("oracle", 0, 5),
    }
    same = pddl_tamp.run("cover", macros="none", planner="astar", seed=3, problems=2).solutions
    assert [row["samples"] for row in rows if (row["variant"], row["seed"]) == ("none", 3)] == [
        s.samples for s in same
    ]
    for old, new, message in [
        ("seeds", "sedes", "e.toml:2: unknown setting 'sedes'"),
        ("= 2", '= "2"', "e.toml:3: 'problems' must be"),
        ("oracle", "oracel", "did you mean 'oracle'"),
    ]:
        with pytest.raises(InputError, match=message):
            pddl_tamp.compare_planners(write("e.toml", text.replace(old, new)), tmp_path / "c")


def row_of(planner, problem, seconds, seed=0, status="solved", **more):
    names = {"suite": "s", "problem": problem, "planner": planner, "variant": "none", "seed": seed}
    return {
        "format": 1,
        **names,
        "key": str(names),
        "status": status,
        "seconds": seconds,
        "timeout": 100,
        "steps": 5,
        "expanded": 9,
        "validated": True,
        **more,
    }


def test_means_are_over_what_all_solved_with_the_spread_over_seeds():
    rows = [row_of(p, "easy", t, seed) for p, t, seed in [("a", 1, 0), ("a", 3, 1), ("b", 10, 0), ("b", 10, 1)]]
    rows += [row_of("a", "hard", 90, seed) for seed in (0, 1)] + [
        row_of("b", "hard", 100, s, "timeout") for s in (0, 1)
    ]
    (summary,) = summarize(rows)
    a, b = summary.lines
    assert (a.means["seconds"].mean, a.means["seconds"].spread) == (2, pytest.approx(2**0.5))
    assert (a.coverage.mean, b.coverage.mean, b.agile.mean) == (100, 50, 0.5)
    assert "2 of 4 problems that every row solved" in summary.note
    assert [agile_score(row_of("a", "p", t)) for t in (0.1, 10, 100)] == [1, 0.5, 0]


HOSTILE = "=1+1|<script>alert(1)</script>$\\frac{_&%#"


@pytest.fixture
def reported(write, tmp_path):
    rows = [row_of(p, "p1", t) for p, t in [("a", 20), ("b", 3), (HOSTILE, 100)]]
    rows.append(row_of("a", HOSTILE, 1, status="failed", message=HOSTILE, suite=f"../{HOSTILE}"))
    pddl_tamp.report(write("r/results.jsonl", "".join(json.dumps(row) + "\n" for row in rows)).parent)
    return tmp_path / "r"


def test_names_stay_text_in_every_format(reported):
    page = (reported / "report.html").read_text()
    assert html.escape(HOSTILE) in page and page.count("<script>") == 1
    assert not re.search(r'(src|href)="(?!data:)', page)
    with open(reported / "summary.csv", newline="") as file:
        assert "'" + HOSTILE in [row["planner"] for row in csv.DictReader(file)]
    assert r"=1+1\|\<script\>" in (reported / "summary.md").read_text()
    latex = (reported / "summary.tex").read_text()
    assert r"\$\textbackslash{}frac\{\_\&\%\#" in latex and r"\toprule" in latex
    assert [path.name for path in reported.parent.iterdir()] == ["r"]
    assert all(
        (reported / f"s-{plot}.pdf").read_bytes().startswith(b"%PDF") for plot in ("cactus", "scatter", "time")
    )


def test_a_table_sorts_in_a_browser(reported, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("there is no Chromium")
    (reported / "driver.html").write_text("""<iframe src="report.html"></iframe><pre></pre><script>
      onload = () => {
        const table = [...frames[0].document.querySelectorAll("table")].find(t => t.tBodies[0].rows.length == 3);
        const heading = [...table.querySelectorAll("th")].find(h => h.textContent == "Time (s)");
        const order = () => [...table.tBodies[0].rows].map(r => r.cells[heading.cellIndex].textContent).join(" ");
        const seen = [order()];
        for (const click of [1, 2]) { heading.firstChild.click(); seen.push(order()); }
        document.querySelector("pre").textContent = seen.join(", ");
      }</script>""")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update"
    flags += " --disable-sync --allow-file-access-from-files --dump-dom" + " --no-sandbox" * (os.geteuid() == 0)
    command = [
        browser,
        *flags.split(),
        f"--user-data-dir={tmp_path / 'profile'}",
        (reported / "driver.html").as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    assert "<pre>100 20.0 3.00, 3.00 20.0 100, 100 20.0 3.00</pre>" in dom


@pytest.mark.parametrize("seconds", [float("nan"), float("inf"), -1, "n/a"])
def test_a_spoilt_row_is_refused_with_its_line(seconds, write):
    rows = row_of("a", "p1", 1), row_of("a", "p2", seconds)
    with pytest.raises(InputError, match=r"results\.jsonl:2: 'seconds'"):
        pddl_tamp.report(write("results.jsonl", "".join(json.dumps(row) + "\n" for row in rows)))


def test_results_of_format_1_still_open(tmp_path):
    shutil.copy(ROOT / "tests/data/format-1/results.jsonl", tmp_path)
    pddl_tamp.report(tmp_path)
    assert "| astar | pairs | 2/2 |" in (tmp_path / "summary.md").read_text()


def test_a_missing_planner_leaves_no_row_and_is_tried_again(suite, write, tmp_path):
    program = write("planner", "#!/bin/sh\n")
    program.chmod(0o755)
    options = {"planners": ["gbfs", f"cmd:{program}"], "reports": False}
    results = tmp_path / "c/results.jsonl"
    with pytest.raises(InputError, match=r"5 run\(s\) could not be set up"):
        pddl_tamp.compare_planners(suite, tmp_path / "c", progress=lambda *_: program.chmod(0o644), **options)
    assert [row["planner"] for row in read_results(results)] == ["gbfs"] * 5
    program.chmod(0o755)
    first, *rest = rows = pddl_tamp.compare_planners(suite, tmp_path / "c", **options)
    assert len(rows) == 10
    stored = first | {"status": "failed", "message": "planner 'gbfs': not installed"}
    results.write_text("".join(json.dumps(row) + "\n" for row in (stored, *rest)))
    assert outcomes(pddl_tamp.compare_planners(suite, tmp_path / "c", **options)) == outcomes(rows)


def test_a_run_depends_on_the_robots_urdf_and_meshes(tmp_path):
    import pybullet_data

    robot = shutil.copytree(f"{pybullet_data.getDataPath()}/franka_panda", tmp_path / "robot")
    suite = Suite("blocks", planners=["gbfs"], variants=["oracle"], problems=1, robot=f"panda:{robot}/panda.urdf")
    keys = [runs_of(suite)[0].identity["key"] for _ in range(2)]
    for name in ("panda.urdf", "meshes/collision/link3.obj"):
        (robot / name).write_text((robot / name).read_text() + "\n")
        keys.append(runs_of(suite)[0].identity["key"])
    assert keys[0] == keys[1] and len(set(keys)) == 3
