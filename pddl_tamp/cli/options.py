"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ENVIRONMENTS = "A scene in TOML; an environment's name, such as kitchen; or FILE.py:Class, or module:Class."

Env = Annotated[str, Argument(metavar="ENV", help=ENVIRONMENTS)]
DomainOrModel = Annotated[Path, Argument(metavar="DOMAIN", help="A PDDL domain, or a model folder.")]
ProblemFile = Annotated[Path, Argument(metavar="PROBLEM", help="A PDDL problem.")]
ProblemFiles = Annotated[list[Path], Argument(metavar="PROBLEM...", help="PDDL problems.")]
ModelFolder = Annotated[Path, Argument(metavar="MODEL", help="A model folder.")]
PlanFile = Annotated[Path, Argument(metavar="PLAN", help="A plan, one step a line.")]

Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder to write into.")]
Force = Annotated[bool, Option("--force", help="Overwrite files that you wrote or edited.")]
Seed = Annotated[int, Option(metavar="S", help="The same seed gives the same files.")]
Size = Annotated[int | None, Option(metavar="K", help="Objects in a problem. [default: the environment's]")]
Demos = Annotated[int | None, Option(metavar="N", help="How many demonstrations. [default: the environment's]")]
PlannerName = Annotated[
    str | None,
    Option(
        "--planner", metavar="P", help="See 'pddl-tamp planners'. [default: fast-downward, falling back on astar]"
    ),
]
Timeout = Annotated[float | None, Option(metavar="S", help="Seconds for each problem.")]
Memory = Annotated[float, Option(metavar="MB", help="Megabytes for the planner.")]
Macros = Annotated[str, Option(metavar="M", help="none, pairs (the paper's) or auto (chains that pay).")]
Learner = Annotated[str, Option(metavar="L", help="Of operators: default, or loft (the paper's).")]
NoIps = Annotated[bool, Option("--no-ips", help="Keep predicates that no operator uses.")]
MacroCosts = Annotated[bool, Option("--macro-costs", help="Make each macro cost as many as it has steps.")]
Robot = Annotated[
    str | None,
    Option(metavar="R", help="A URDF, panda, fetch:URDF or a robot file. [default: the scene's, or panda]"),
]
Render = Annotated[Path | None, Option(metavar="FILE", help="Draw the plan as a .png or an animated .gif.")]
Gui = Annotated[bool, Option("--gui", help="Play the plan in PyBullet's window.")]
