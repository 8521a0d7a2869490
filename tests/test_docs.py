"""The manual says what the product does."""

import re
import shlex

import pytest

import pddl_tamp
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


def test_the_python_examples_run(write, capsys):
    names = {}
    for code in (*examples("docs/planners.md", "python"), *examples("docs/refinement.md", "python")):
        exec(code, names)
    assert capsys.readouterr().out.endswith("True 0\n")
    assert names["planner"].name == "pddl-tamp-astar"
    files = write("d.pddl", DOMAIN), write("p.pddl", PROBLEM)
    assert len(pddl_tamp.solve(*files, planner=names["OptimalIfEasy"]()).plan) == 4


def test_the_scene_in_python_plans_as_it_says(capsys):
    (code,) = examples("docs/scenes.md", "python")
    exec(code, {})
    assert code.endswith(f"# {capsys.readouterr().out}")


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
