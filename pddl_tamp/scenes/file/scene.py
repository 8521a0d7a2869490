"""What a scene holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from pddl_tamp.robot.description.robot import Mount
from pddl_tamp.robot.geometry.poses import Pose
from pddl_tamp.robot.geometry.shapes import Body

GRASPS = ("top", "side")


@dataclass(frozen=True)
class Region:
    """A rectangle on a surface, along the world's axes."""

    position: tuple[float, float, float]
    size: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Scene:
    """Its names are PDDL's, so in lower case; `spelling` has them as they were written."""

    mount: Mount
    fixtures: Mapping[str, Body]
    objects: Mapping[str, Body]
    regions: Mapping[str, Region] = field(default_factory=dict)
    spots: Mapping[str, Pose] = field(default_factory=dict)
    postures: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    grasps: tuple[str, ...] = GRASPS
    goal: str = ""  # PDDL
    init: str = ""  # PDDL: the atoms of the user's own predicates that hold at the start
    domain: Path | None = None
    path: Path | None = None  # its file, if it has one
    spelling: Mapping[str, str] = field(default_factory=dict)
    lines: Mapping[str, int] = field(default_factory=dict)  # of each name, and of `[robot]`, `goal=` and `init=`

    @property
    def names(self) -> set[str]:
        return {*self.objects, *self.fixtures, *self.regions, *self.spots, *self.postures}

    def where(self, what: str) -> str:
        """How a message about a name, or about a key of `lines`, begins."""
        line = self.lines.get(what)
        return f"{self.path or 'the scene'}{f':{line}' if line and self.path else ''}"
