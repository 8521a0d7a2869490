"""What a release offered is still offered. Additions pass; a loss or a change fails."""

import json
from pathlib import Path

import pytest

from tests.support import interface

RELEASED = Path(__file__).parent / "data" / "released"
RECORDS = [json.loads(path.read_text()) for path in sorted(RELEASED.glob("*.json"))]


def breaks(old, new):
    """Why a call that suited the `old` parameters might not suit the `new`."""
    positional = [p for p in old if p[1] != "KEYWORD_ONLY"]
    moved = [f"{p[0]} moved" for i, p in enumerate(positional) if new[i : i + 1] and new[i][0] != p[0]]
    now = {name: (kind, default) for name, kind, default in new}
    changed = [
        f"{name} is gone or changed"
        for name, kind, default in old
        if name not in now or now[name][0] != kind or default not in ("required", now[name][1])
    ]
    known = {p[0] for p in old}
    demanded = [f"{p[0]} is new and required" for p in new if p[0] not in known and p[2] == "required"]
    return moved + changed + demanded


def test_the_comparison_notices_each_kind_of_break():
    old = interface.parameters(lambda a, b=1, *, c=2: None)
    assert not breaks(old, interface.parameters(lambda a, b=1, d=0, *, e=0, c=2: None))
    for broken in (
        lambda a, b=1: None,
        lambda a, d=0, b=1, *, c=2: None,
        lambda a, b=2, *, c=2: None,
        lambda a, *, b=1, c=2: None,
        lambda a, b=1, *, c=2, d: None,
        lambda x, b=1, *, c=2: None,
    ):
        assert breaks(old, interface.parameters(broken))


def test_functions_and_classes(tmp_path):
    now = interface.python_interface(tmp_path)
    assert RECORDS
    for record in RECORDS:
        for name, old in record["functions"].items():
            assert not breaks(old, now["functions"][name]), name
        for name, members in record["classes"].items():
            for member, old in members.items():
                new = now["classes"][name][member]
                assert not breaks(old, new) if isinstance(old, list) else old == new, f"{name}.{member}"


def test_flags():
    now = interface.flags()
    for record in RECORDS:
        for command, flags in record["flags"].items():
            for flag, old in flags.items():
                new = now[command][flag]
                assert new == old | {"required": old["required"] and new["required"]}, f"{command} {flag}"
            assert not [flag for flag, new in now[command].items() if new["required"] and flag not in flags]


def test_json_keys(tmp_path):
    now = interface.json_keys(tmp_path)
    for record in RECORDS:
        for command, keys in record["json"].items():
            assert set(keys) <= set(now[command]), command


@pytest.mark.parametrize("planner", ["astar", "fast-downward"])
def test_the_released_tutorial_runs_unchanged(cli, planner):
    parking = f"{RELEASED / 'parking.py'}:Parking"
    assert cli("run", parking, "--planner", planner, "--out", "parked", "--json").record["solved"] == 1
    assert cli("replay", "parked/plans/p01.json", "--env", parking, "--json").record["valid"]
