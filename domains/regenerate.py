"""Rewrite domains/ and problems/ from the environments: python domains/regenerate.py [ROOT] [--force]"""

import argparse
import tempfile
from pathlib import Path

import pddl_tamp
from pddl_tamp.files.writing import OutputFolder

ENVIRONMENTS = ("cover", "blocks", "painting", "kitchen")
PROBLEMS = 3


def exported(name: str) -> dict[str, str]:
    """An environment's learned domain and first test problems, by their paths from the project's root."""
    with tempfile.TemporaryDirectory() as out:
        pddl_tamp.run(name, problems=PROBLEMS, planner="astar", out=out)
        files = {f"problems/{name}/{path.name}": path.read_text() for path in Path(out, "problems").iterdir()}
        return files | {f"domains/{name}.pddl": Path(out, "model", "domain.pddl").read_text()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("root", nargs="?", default=Path(__file__).parent.parent)
    parser.add_argument("--force", action="store_true", help="overwrite files that differ")
    arguments = parser.parse_args()
    files = {name: text for environment in ENVIRONMENTS for name, text in exported(environment).items()}
    try:
        OutputFolder(arguments.root, force=arguments.force).write(files)
    except pddl_tamp.InputError as error:
        parser.exit(2, f"error: {error}\n")
