"""No command loses a user's file, and a full disk is one message."""

import io
import os
import resource
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from PIL import Image

import pddl_tamp
from pddl_tamp import InputError
from pddl_tamp.files.checksums import is_intact, with_checksum
from pddl_tamp.files.manifest import MANIFEST
from pddl_tamp.files.writing import OutputFile, OutputFolder
from tests.support.samples import DOMAIN, PROBLEM, ROOT

OLD = ROOT / "tests/data/format-1"


def tree(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def edit(path):
    path.write_bytes(path.read_bytes() + b"\n; mine\n")


def run(out, **options):
    return pddl_tamp.run("cover", **{"oracle": True, "planner": "astar", "out": out, **options})


WRITERS = {
    "plans/p01.json": run,
    "demos.traj": lambda out, **force: pddl_tamp.collect("cover", out, **force),
    "model.json": lambda out, **force: pddl_tamp.save_model(pddl_tamp.load_model(OLD / "model"), out, **force),
    "domain.pddl": lambda out, **force: pddl_tamp.export(OLD / "model", [], out, **force),
    "g.svg": lambda out, **force: pddl_tamp.draw_causal_graph(OLD / "model", out / "g.svg", **force),
    "g.pdf": lambda out, **force: pddl_tamp.draw_causal_graph(OLD / "model", out / "g.pdf", **force),
    "r.png": lambda out, **force: pddl_tamp.replay(OLD / "cover.json", render=out / "r.png", **force),
}


@pytest.mark.parametrize("name", WRITERS)
def test_an_edit_is_kept_unless_forced(name, tmp_path):
    WRITERS[name](tmp_path / "a")
    out = (tmp_path / "a").rename(tmp_path / "b")
    WRITERS[name](out)
    edit(out / name)
    before = tree(out)
    with pytest.raises(InputError, match=f"{name}: it has been edited.*--force"):
        WRITERS[name](out)
    assert tree(out) == before
    WRITERS[name](out, force=True)
    assert b"; mine" not in (out / name).read_bytes()


def test_only_our_unedited_stale_files_go(write, tmp_path):
    write("problems/p07.pddl", "mine")
    run(tmp_path, problems=3)
    edit(tmp_path / "plans/p02.plan")
    run(tmp_path, seed=1, force=True)
    assert sorted(path.name for path in tmp_path.glob("p*/*")) == [
        "p01.json", "p01.pddl", "p01.plan", "p02.plan", "p07.pddl",
    ]  # fmt: skip


def test_a_run_plans_with_the_edited_model_in_its_own_folder(tmp_path):
    run(tmp_path)
    edit(tmp_path / "model/domain.pddl")
    before = tree(tmp_path / "model")
    assert run(tmp_path, oracle=False, model=tmp_path / "model", seed=1).solved
    with pytest.raises(InputError, match="overwrite this input"):
        run(tmp_path, oracle=False, model=tmp_path / "model", macro_costs=True, force=True)
    assert tree(tmp_path / "model") == before


def test_a_model_copied_out_of_a_run_is_still_ours(tmp_path):
    run(tmp_path / "run")
    WRITERS["model.json"](shutil.copytree(tmp_path / "run/model", tmp_path / "m"))
    assert pddl_tamp.load_model(tmp_path / "m") == pddl_tamp.load_model(OLD / "model")


def test_without_a_manifest_only_the_same_content_is_written(tmp_path):
    run(tmp_path)
    listed = tree(tmp_path)
    for manifest in list(tmp_path.rglob(MANIFEST)):
        manifest.unlink()
    with pytest.raises(InputError, match="no record"):
        run(tmp_path, seed=1)
    run(tmp_path)
    assert tree(tmp_path) == listed


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_kept_under_any_name(link, write, tmp_path):
    source = write("source", "mine")
    link(source, tmp_path / "other")
    with pytest.raises(InputError, match="this input"):
        OutputFile(tmp_path / "other", force=True, inputs=[source])
    with pytest.raises(InputError, match="this input"):
        OutputFolder(tmp_path, ["other"], force=True, inputs=[source])
    with pytest.raises(InputError, match="--force"):
        OutputFolder(tmp_path).write({"other": "new"})
    OutputFolder(tmp_path, force=True).write({"other": "new"})
    assert source.read_text() == "mine"


def test_a_file_that_appears_during_the_work_is_kept(write, tmp_path):
    file = OutputFile(tmp_path / "a")
    folder = OutputFolder(tmp_path, ["a"])
    write("a", "mine")
    for attempt in (lambda: file.write("new\n"), lambda: folder.write({"sub/b": "new", "a": "new"})):
        with pytest.raises(InputError, match="--force"):
            attempt()
    assert os.listdir(tmp_path) == ["a"] and (tmp_path / "a").read_text() == "mine"


def test_plan_files(cli, write, tmp_path):
    solve = ("solve", write("d", DOMAIN), write("p", PROBLEM), "--planner", "astar", "--plan-file")
    write("empty", "").chmod(0o600)
    cli(*solve, "empty")
    assert (tmp_path / "empty").stat().st_mode & 0o777 == 0o600
    assert (tmp_path / "empty").read_text().splitlines()[-1].startswith("; cost")
    OutputFile(tmp_path / "empty").write("(other)\n")
    assert "--force" in cli(*solve, write("notes", "(mine)\n"), code=2).stderr
    cli(*solve, "notes", "--force")
    assert pddl_tamp.validate(tmp_path / "d", tmp_path / "p", tmp_path / "notes")
    with open(write("log", "mine\n"), "a") as log:
        OutputFile(f"/dev/fd/{log.fileno()}").write("(step)\n")
    assert (tmp_path / "log").read_text() == "mine\n(step)\n"
    assert sorted(os.listdir(tmp_path)) == ["d", "empty", "log", "notes", "p"]


@pytest.mark.parametrize("kind", ["PNG", "GIF"])
def test_a_picture_with_a_checksum_opens_and_every_changed_byte_shows(kind):
    buffer = io.BytesIO()
    Image.new("RGB", (3, 3), "red").save(buffer, kind)
    data = with_checksum(buffer.getvalue())
    assert is_intact(data) and Image.open(io.BytesIO(data)).convert("RGB").getpixel((1, 1)) == (255, 0, 0)
    assert not any(is_intact(data[:i] + bytes([data[i] ^ 1]) + data[i + 1 :]) for i in range(len(data)))


def test_writers_take_turns(tmp_path):
    def write(number):
        OutputFolder(tmp_path / "out").write({"a": str(number), "b": str(number), f"own{number}": "x"})

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(40)))
    assert (tmp_path / "out/a").read_text() == (tmp_path / "out/b").read_text()
    OutputFolder(tmp_path / "out").write({f"own{number}": "y" for number in range(40)})


@pytest.mark.parametrize("rows_removed", [0, 1])
def test_reports_without_a_manifest_are_recognized(rows_removed, tmp_path):
    results = shutil.copy(OLD / "results.jsonl", tmp_path / "results.jsonl")
    pddl_tamp.report(tmp_path)
    (tmp_path / MANIFEST).unlink()
    results.write_text("".join(results.read_text().splitlines(True)[rows_removed:]))
    table = (tmp_path / "summary.md").read_bytes()
    edit(tmp_path / "summary.md")
    before = tree(tmp_path)
    with pytest.raises(InputError, match=r"summary\.md.*--force"):
        pddl_tamp.report(tmp_path)
    assert tree(tmp_path) == before
    (tmp_path / "summary.md").write_bytes(table)
    pddl_tamp.report(tmp_path)
    assert (tmp_path / "runs.csv").read_text().count("\n") == results.read_text().count("\n") + 1


@pytest.mark.parametrize("name", ["results.jsonl", "superseded.jsonl", "summary.md"])
def test_a_comparison_is_refused_before_its_runs(name, write, tmp_path):
    write("suite/domain.pddl", DOMAIN)
    write("suite/p.pddl", PROBLEM)
    write(f"c/{name}", "my notes")
    with pytest.raises(InputError, match=f"{name}.*--force"):
        pddl_tamp.compare_planners(tmp_path / "suite", tmp_path / "c", planners=["gbfs"])
    assert [path.read_text() for path in (tmp_path / "c").iterdir()] == ["my notes"]


def room_for(size):
    env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}  # or Python would leave truncated .pyc files
    return {"env": env, "preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))}


def test_a_full_disk_leaves_nothing_half_written(cli, write, tmp_path):
    assert "cannot write it" in cli("collect", "cover", "--out", "a/b", code=2, **room_for(2000)).stderr
    assert not os.listdir(tmp_path)
    for name, text in (("domain", DOMAIN), ("p", PROBLEM)):
        write(f"suite/{name}.pddl", text)
    grid = ("compare", "suite", "--planner", "gbfs", "--seeds", 4, "--out", "c")
    assert "results.jsonl: cannot write it" in cli(*grid, code=2, **room_for(2000)).stderr
    assert (tmp_path / "c/results.jsonl").read_text().endswith("}\n")
    solve = ("solve", "suite/domain.pddl", "suite/p.pddl", "--planner", "cmd:true", "--json")
    assert "TMPDIR" in cli(*solve, code=2, **room_for(0)).record["error"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
@pytest.mark.parametrize("words", ["--version", "--help", "export domains/cover.pddl --json --out {}"])
def test_full_standard_output(words, tmp_path):
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "pddl_tamp", *words.format(tmp_path).split()]
        done = subprocess.run(command, cwd=ROOT, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "No space left" in done.stderr
