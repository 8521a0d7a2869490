"""Finding logs, and reading one of either kind."""

from collections.abc import Sequence
from pathlib import Path

from pddl_tamp.files.reading import Paths
from pddl_tamp.logic.errors import InputError
from pddl_tamp.logs.reading.bags import is_bag, read_bag
from pddl_tamp.logs.reading.csv_logs import read_csv_log
from pddl_tamp.logs.reading.units import check_units
from pddl_tamp.logs.signals import Log
from pddl_tamp.scenes.file.scene import Scene


def listed_logs(paths: Paths) -> list[Path]:
    """The paths, each once, with a folder that is no bag replaced by the CSV files and bags in it."""
    logs = []
    for path in map(Path, [paths] if isinstance(paths, str) or not isinstance(paths, Sequence) else paths):
        if path.name == "metadata.yaml":
            logs.append(path.parent)
        elif path.is_dir() and not is_bag(path):
            visible = sorted(path.glob("[!.]*"))
            inside = [one for one in visible if one.suffix.lower() in (".csv", ".tsv") or is_bag(one)]
            if not inside:
                raise InputError(f"{path}: the folder has no .csv file and no ROS 2 bag")
            logs += inside
        else:
            logs.append(path)
    if not logs:
        raise InputError("no log was given")
    return list(dict.fromkeys(logs))


def read_log(path: Path, scene: Scene) -> Log:
    log = read_bag(path, scene) if is_bag(path) else read_csv_log(path, scene)
    check_units(log, scene)
    return log
