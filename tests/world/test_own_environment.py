"""Users' environments, and the tutorial."""

import os
import re
import shlex
import subprocess
import sys

import pytest

import pddl_tamp
from pddl_tamp import InputError
from tests.support.samples import ROOT

SOURCE = (ROOT / "examples/parking.py").read_text()


@pytest.fixture
def variant(write):
    def make(old="", new="", extra=""):
        assert old in SOURCE
        return f"{write('mine.py', SOURCE.replace(old, new) + extra)}:Parking"

    return make


def test_the_tutorial_works_as_written(cli, write):
    tutorial = (ROOT / "docs/tutorial.md").read_text()
    environment, script = re.findall(r"```python\n(.*?)```", tutorial, re.DOTALL)
    assert environment == SOURCE and SOURCE.count("\n") < 100
    folder = write("parking.py", environment).parent
    commands = re.findall(r"^pddl-tamp (.*)", tutorial, re.MULTILINE)
    assert len(commands) >= 4
    for command in commands:
        cli(*shlex.split(command, comments=True))
    done = subprocess.run(
        [sys.executable, write("use.py", script)], cwd=folder, capture_output=True, text=True, check=True
    )
    assert "(leave car0)" in done.stdout


def test_an_environment_as_module_or_entry_point_needs_no_pybullet(cli, write, tmp_path):
    write("site/garage.py", SOURCE + "\nprint('chatter on standard output')\n")
    write("site/pybullet.py", "raise ImportError('PyBullet must not be needed')")
    write("site/garage-1.dist-info/METADATA", "Name: garage\nVersion: 1\n")
    write("site/garage-1.dist-info/entry_points.txt", "[pddl_tamp.environments]\nparking = garage:Parking\n")
    env = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    for spec in ("garage:Parking", "parking"):
        assert cli("run", spec, "--planner", "astar", "--json", env=env).record["solved"] == 1
    compared = cli("compare", "parking", "--planner", "astar", "--problems", 2, "--out", "c", "--json", env=env)
    assert compared.record["summary"][0]["solved"] == 2


def test_demonstrations_can_replace_the_oracle(variant, tmp_path):
    script = """
    oracle = None

    def demonstrate(self, scenario, rng):
        (car,) = scenario.goal[0].args
        clear_the_bay = [(("tow", ["car0"]), []), (("leave", ["car0"]), [19])]
        return [*clear_the_bay, (("tow", [car]), []), (("park", [car]), [21])]
"""
    assert pddl_tamp.run(variant(extra=script), planner="astar").solved == 1
    pddl_tamp.collect(variant(extra=script), tmp_path)
    from_traces = variant(extra=f"    oracle = None\n    traces = [{str(tmp_path / 'demos.traj')!r}]\n")
    assert pddl_tamp.run(from_traces, planner="astar").solved == 1
    with pytest.raises(InputError, match="needs oracle operators, a demonstrate method or traces"):
        pddl_tamp.run(variant(extra="    oracle = None\n"), planner="astar")


@pytest.mark.parametrize("name", ["cover", "blocks", "kitchen", "clutter", f"{ROOT}/examples/parking.py:Parking"])
def test_check_passes_sound_environments(name, environment):
    assert pddl_tamp.check(environment(name)) == []


@pytest.mark.parametrize(
    ("old", "new", "finding"),
    [
        (
            "        (x,) = values\n",
            "        (x,) = values\n        state[car]['x'] = x\n",
            r"mine.py:\d+: simulating \(.*changes its input state",
        ),
        ('{"end": 21.8}', '{"end": 21.8, "log": {1, 2}}', "cannot be saved"),
        (
            "rng.uniform(CAR / 2,",
            "__import__('random').uniform(CAR / 2,",
            "the sampler of 'leave' gives different results",
        ),
        ("rng.uniform(0.5, 1.0)", "__import__('random').random()", "scenario gives different results"),
        (
            "x=x, lifted=0",
            "x=x + __import__('random').random() / 99, lifted=0",
            "simulate gives different results",
        ),
        (
            "(in-bay ?c) (idle) (not (towed ?c))",
            "(in-bay ?c) (not (towed ?c))",
            r"'park' disagrees.*also adds \(idle\)",
        ),
        ("(on-street ?c) (idle) (not", "(in-bay ?c) (idle) (not", "'leave' disagrees.*never does what it says"),
        (
            "(and (idle) (on-street ?c))",
            "(on-street ?c)",
            r"'tow-from-street' disagrees.*lacks the precondition \(idle\)",
        ),
        ("(:action park", "(:action prak", "named after none of its actions; did you mean 'park'"),
        ('Action("tow", ["car"])', 'Action("tow", ["cars"])', "unknown type 'cars'"),
        ('Action("tow", ["car"])', 'Action("tow) (oops", ["car"])', "is not a PDDL name"),
    ],
)
def test_check_finds_the_usual_mistakes(old, new, finding, variant):
    assert re.search(finding, "\n".join(pddl_tamp.check(variant(old, new))))


def test_check_finds_a_list_changed_in_place(write):
    source = SOURCE.replace('{"end": 21.8}', '{"end": 21.8, "log": []}').replace(
        "        (car,) = action.args\n", "        (car,) = action.args\n        state['bay']['log'].append(car)\n"
    )
    assert "simulate changes its input state" in pddl_tamp.check(f"{write('mine.py', source)}:Parking")[0]


def test_an_exception_names_the_line_the_action_and_the_state(variant, cli):
    line = SOURCE[: SOURCE.index("(x,) = values")].count("\n") + 1
    done = cli("run", variant("(x,) = values", "x = 1 / 0"), "--planner", "astar", code=2)
    assert re.search(
        rf"mine.py:{line}: simulating \(park car\d\) with values .*ZeroDivisionError.*\n  in State\(.*'car0'",
        done.stderr,
    )


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("kitchn", "did you mean 'kitchen'"),
        ("nowhere.py:X", "no such file"),
        ("nothing:X", "no module named"),
        ("json:X", "no subclass"),
    ],
)
def test_unknown_environments(spec, message):
    with pytest.raises(InputError, match=message):
        pddl_tamp.load_environment(spec)


def test_a_saved_plan_does_not_run_code_unasked(variant, tmp_path):
    pddl_tamp.run(variant(), planner="astar", out=tmp_path)
    with pytest.raises(InputError, match="say so with --env"):
        pddl_tamp.replay(tmp_path / "plans/p01.json")
    assert pddl_tamp.replay(tmp_path / "plans/p01.json", environment=variant())
