"""Rewrite domains/ and problems/ from the environments: python domains/regenerate.py [ROOT]"""

import sys
import tempfile
from pathlib import Path

import pddl_tamp
from pddl_tamp.files.writing import write_files

ENVIRONMENTS = ("cover", "blocks", "painting", "kitchen")
PROBLEMS = 3


def exported(name: str) -> dict[str, str]:
    """An environment's learned domain and first test problems, by their paths from the project's root."""
    with tempfile.TemporaryDirectory() as out:
        pddl_tamp.run(name, problems=PROBLEMS, planner="astar", out=out)
        files = {f"problems/{name}/{path.name}": path.read_text() for path in Path(out, "problems").iterdir()}
        return files | {f"domains/{name}.pddl": Path(out, "model", "domain.pddl").read_text()}


if __name__ == "__main__":
    for environment in ENVIRONMENTS:
        write_files(sys.argv[1] if sys.argv[1:] else Path(__file__).parent.parent, exported(environment))
