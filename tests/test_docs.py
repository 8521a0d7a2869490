"""The manual says what the product does."""

import re
import shlex
import shutil

import pytest
from typer.main import get_command

import pddl_tamp
from pddl_tamp.cli.main import application
from tests.support.samples import DOMAIN, PROBLEM, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_commands_in_the_readme_work_outside_the_checkout(cli, tmp_path):
    commands = re.findall(r"^pddl-tamp (.*)", (ROOT / "README.md").read_text(), re.MULTILINE)
    assert len(commands) >= 5
    for command in commands:
        cli(*shlex.split(command, comments=True))
    assert list(tmp_path.rglob("report.html"))


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """Work in a folder with those files of a clone that the examples name."""
    for folder in ("domains", "problems", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)


def run_commands(cli, page):
    """What a page's commands print, except for those that need a screen."""
    commands = re.findall(r"^pddl-tamp (.*)", "".join(examples(page, "sh")), re.MULTILINE)
    assert commands
    return "".join(cli(*shlex.split(line, comments=True)).stdout for line in commands if "--gui" not in line)


def assert_shown(example, output):
    """An example of output may leave lines out, with '...'. Its numbers may differ between machines."""

    def wording(text):
        return re.sub(r"\s*-?\d[\d.]*", " N", text).strip()

    for part in example.split("...\n"):
        assert wording(part) in wording(output)


@pytest.mark.parametrize("name", ["acting", "learning", "planners", "refinement", "robots", "trajectories"])
def test_the_commands_print_what_the_page_shows(name, cli, clone):
    page = f"docs/{name}.md"
    assert_shown(examples(page, "text")[0], run_commands(cli, page))


@pytest.mark.parametrize("name", ["commands", "formats"])
def test_the_commands_work(name, cli):
    run_commands(cli, f"docs/{name}.md")


def test_the_hard_examples_plan(cli, clone):
    assert run_commands(cli, "docs/manipulation.md").count("Solved 1 of 1") == 2


def test_the_first_scene_plans_as_it_says(cli, write, tmp_path):
    page = "docs/scenes.md"
    write("scene.toml", examples(page, "toml")[0])
    run_commands(cli, page)
    assert_shown(examples(page, "text")[0], (tmp_path / "cup/plans/p01.plan").read_text())


@pytest.mark.parametrize("name", ["python", "refinement", "simulators", "trajectories"])
def test_the_python_prints_what_the_page_shows(name, clone, capsys):
    page = f"docs/{name}.md"
    (code,) = examples(page, "python")
    exec(code, {})
    assert capsys.readouterr().out == examples(page, "text")[-1]


def test_the_planners_in_python_work(write):
    names = {}
    for code in examples("docs/planners.md", "python"):
        exec(code, names)
    assert names["planner"].name == "pddl-tamp-astar"
    files = write("d.pddl", DOMAIN), write("p.pddl", PROBLEM)
    assert len(pddl_tamp.solve(*files, planner=names["OptimalIfEasy"]()).plan) == 4


def test_the_scene_in_python_plans_as_it_says(capsys):
    (code,) = examples("docs/scenes.md", "python")
    exec(code, {})
    assert code.endswith(f"# {capsys.readouterr().out}")


def test_every_command_is_listed():
    reference = (ROOT / "docs/commands.md").read_text()
    for name in get_command(application()).commands:
        assert re.search(rf"^\| `{name}[ `]", reference, re.MULTILINE), name


def test_every_public_name_exists_and_is_listed():
    reference = (ROOT / "docs/python.md").read_text()
    for name in pddl_tamp.__all__:
        assert getattr(pddl_tamp, name).__name__ == name
        assert getattr(pddl_tamp, name).__doc__
        assert f"`{name}" in reference


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
