"""A lab that writes pose logs, with the faults of real ones. It shares no code with their reader."""

import math
from dataclasses import dataclass

import numpy as np

SIDE = 0.04  # of a block
TRAVEL = 0.3  # the hand's height between places


@dataclass(frozen=True)
class Faults:
    rate: float = 15.0
    noise: float = 0.002  # of an object; the hand and the gap have a fifth of it
    glitches: float = 0.01  # the share of readings
    gaps: float = 0.1  # how many begin in a second, for each object
    dropped: float = 0.02  # the share of rows
    hidden: float = 0.4  # the share of carries in which the object is not seen
    missed: float = 0.2  # of grasps
    opening: float = 0.08
    orientation: str = "quaternion"  # or "angles", "yaw" or ""
    stale: bool = False  # whether what is not seen keeps its last reading


CLEAN = Faults(noise=0, glitches=0, gaps=0, dropped=0, hidden=0, missed=0)
USUAL = Faults()


class Lab:
    """`poses` has (x, y, z, yaw) for each object. The hand moves smoothly between key frames."""

    def __init__(self, poses, faults=USUAL, seed=0):
        self.poses = {name: np.array(pose, float) for name, pose in poses.items()}
        self.faults = faults
        self.rng = np.random.default_rng(seed)
        self.hand = np.array([0.3, 0, 0.4])
        self.gap = faults.opening
        self.times = []
        self.frames = []
        self.hidden = []
        self.held = None
        self.key(0)
        self.key(1)

    def key(self, seconds, hand=None, gap=None):
        if hand is not None:
            if self.held:
                self.poses[self.held][:3] += hand - self.hand
            self.hand = np.array(hand, float)
        self.gap = self.gap if gap is None else gap
        self.times.append((self.times[-1] if self.times else 0) + seconds)
        self.frames.append(np.concatenate([self.hand, [self.gap], *self.poses.values()]))

    def go(self, point, yaw=None):
        self.key(0.5, np.array([*self.hand[:2], TRAVEL]))
        if yaw is not None:
            self.poses[self.held][3] = yaw
        self.key(0.9, np.array([*point[:2], TRAVEL]))
        self.key(0.5, np.array(point[:3]))

    def pick(self, name, width=SIDE):
        if self.rng.random() < self.faults.missed:
            self.go(self.poses[name][:3] + (0, 0, 0.04))
            self.key(0.3, gap=0)
            self.key(0.5)
            self.key(0.3, gap=self.faults.opening)
        self.go(self.poses[name][:3] + (0, 0, 0.005))
        self.key(0.2)
        self.key(0.3, gap=width)
        self.key(0.2)
        self.held = name
        self.since = self.times[-1] - 0.6

    def place(self, x, y, z, yaw=0.0):
        self.go((x, y, z + 0.005), yaw)
        self.key(0.2)
        if self.rng.random() < self.faults.hidden:
            self.hidden.append((self.held, self.since, self.times[-1] + 0.6))
        self.held = None
        self.key(0.3, gap=self.faults.opening)
        self.key(0.2)

    def move(self, name, *pose):
        self.pick(name)
        self.place(*pose)

    def columns(self):
        """The log, by column, with NaN for what was not seen."""
        faults = self.faults
        rng = self.rng
        self.key(0.5, np.array([*self.hand[:2], TRAVEL]))
        self.key(1.5)
        times = np.arange(0, self.times[-1], 1 / faults.rate)
        times = (times + rng.uniform(0, 0.2 / faults.rate, len(times)))[rng.random(len(times)) >= faults.dropped]
        progress = np.interp(times, self.times, np.arange(len(self.times)))
        eased = progress // 1 + (1 - np.cos(math.pi * (progress % 1))) / 2
        true = np.array([np.interp(eased, np.arange(len(self.times)), one) for one in np.array(self.frames).T])

        def measured(values, noise):
            wild = rng.random(len(times)) < faults.glitches
            return values + rng.normal(0, noise, values.shape) + wild * rng.normal(0, 0.05, values.shape)

        columns = {"time": 1.7e9 + times}
        columns |= zip(("hand.x", "hand.y", "hand.z", "gripper"), measured(true[:4], faults.noise / 5))
        for number, name in enumerate(self.poses, 1):
            own = dict(zip("xyz", measured(true[4 * number : 4 * number + 3], faults.noise)))
            roll, pitch, yaw = rng.normal(0, 10 * faults.noise, (3, len(times)))
            yaw += true[4 * number + 3]
            own |= {
                "quaternion": {"qx": roll / 2, "qy": pitch / 2, "qz": np.sin(yaw / 2), "qw": np.cos(yaw / 2)},
                "angles": {"roll": roll, "pitch": pitch, "yaw": yaw},
                "yaw": {"yaw": yaw},
                "": {},
            }[faults.orientation]
            starts = rng.uniform(0, times[-1], rng.poisson(faults.gaps * times[-1]))
            spans = [(start, start + rng.uniform(0.1, 1)) for start in starts]
            unseen = np.zeros(len(times), bool)
            for start, end in spans + [span for hidden, *span in self.hidden if hidden == name]:
                unseen |= (start < times) & (times < end)
            last_seen = np.maximum.accumulate(np.where(unseen, 0, np.arange(len(times))))
            for part, values in own.items():
                columns[f"{name}.{part}"] = values[last_seen] if faults.stale else np.where(unseen, np.nan, values)
        return columns


def csv_text(columns):
    rows = (",".join("" if math.isnan(v) else f"{v:.4f}" for v in row) for row in zip(*columns.values()))
    return "\n".join([",".join(columns), *rows]) + "\n"


def blocks_scene(count, *, fixtures=(), init="", predicates="", folder=None, **more):
    """Blocks b0, b1 and so on in rows on a table, as a dict. `folder` gets the domain of the facts."""
    scene = {
        "robot": {"urdf": "panda"},
        "fixture": [{"name": "table", "position": [0.4, 0, -0.02], "box": [1.2, 1.2, 0.04]}, *fixtures],
        "object": [
            {"name": f"b{n}", "position": [0.35 + 0.1 * (n % 3), -0.15 - 0.1 * (n // 3), 0.02], "box": [SIDE] * 3}
            for n in range(count)
        ],
    }
    if predicates:
        (folder / "facts.pddl").write_text(f"(define (domain facts) (:predicates {predicates}))")
        scene |= {"domain": str(folder / "facts.pddl"), "init": init}
    return scene | more


def start_of(scene):
    return {one["name"]: (*one["position"], 0) for one in scene["object"]}


TRAYS = [
    {"name": "left", "position": [0.35, 0.25, 0.01], "box": [0.2, 0.24, 0.02]},
    {"name": "right", "position": [0.6, 0.25, 0.01], "box": [0.2, 0.24, 0.02]},
]


def stacking(scene, allowed, faults, seed, moves=8):
    """Random moves between piles and the table that `allowed(block, site)` permits: the log, and its steps."""
    lab = Lab(start_of(scene), faults, seed)
    under = dict.fromkeys(lab.poses, "table")
    steps = []
    while len(steps) < 2 * moves:
        clear = [name for name in under if name not in under.values()]
        name = str(lab.rng.choice(clear))
        site = str(lab.rng.choice([*clear, "table"]))
        if site in (name, under[name]) or not allowed(name, site):
            continue
        if site == "table":
            x, y, z, _ = start_of(scene)[name]
        else:
            x, y, z, _ = lab.poses[site] + (*lab.rng.normal(0, 0.002, 2), SIDE, 0)
        lab.move(name, x, y, z, lab.rng.uniform(-1, 1))
        under[name] = site
        steps += [f"(pick {name})", f"(place {name} {site})"]
    return lab.columns(), steps


def sorting(scene, site_of, faults, seed, height=0.04):
    """Each block, in a random order, to the next of three slots along the far edge of its tray."""
    lab = Lab(start_of(scene), faults, seed)
    middles = {tray["name"]: tray["position"][0] for tray in TRAYS}
    filled = dict.fromkeys(middles, 0)
    steps = []
    for name in map(str, lab.rng.permutation(list(lab.poses))):
        site = site_of(name)
        x, y = (middles[site] - 0.07 + 0.07 * filled[site], 0.33) + lab.rng.normal(0, 0.002, 2)
        lab.move(name, x, y, height, 0.5)
        filled[site] += 1
        steps += [f"(pick {name})", f"(place {name} {site})"]
    return lab.columns(), steps
