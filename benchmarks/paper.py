"""The paper's five tables beside ours, and what our own defaults make of the same problems."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from measuring import grid, main, solved, table, where

import pddl_tamp
from pddl_tamp.compare.results import Row
from pddl_tamp.compare.statistics import PHASES, is_solved, over_seeds
from pddl_tamp.compare.tables import estimate_cell, number_text

PROTOCOL = Path(__file__).with_suffix(".toml")
PLANNERS = ("astar-tree", "astar", "fast-downward")
VARIANTS = {
    "baseline": "none+no-ips+chronological",
    "full": "pairs+chronological",
    "without IPS": "pairs+no-ips+chronological",
    "without macros": "none+chronological",
}

# As printed by Bora and Ugur, with times in milliseconds.
PAPER_PAIRS = {
    ("pick", "putontable"): "34.1, kept",
    ("pick", "stack"): "28.0, kept",
    ("putontable", "pick"): "21.9",
    ("putontable", "stack"): "9.8",
    ("stack", "pick"): "6.1",
}
PAPER_PLANNING = {  # time and plan length; for the baseline, then the full method
    "cover": ("1; 2.6", "93; 2.6"),
    "blocks": ("185; 10.2", "40; 10.0"),
    "painting": ("28; 31.8", "24; 31.8"),
    "kitchen": ("failed", "51; 55.6"),
}
PAPER_STRUCTURE = {
    "cover": ("4 → 5", "5 → 3", "13 → 21"),
    "blocks": ("4 → 7", "6 → 5", "69 → 196"),
    "painting": ("8 → 9", "14 → 14", "3829 → 3918"),
    "kitchen": ("10 → 16", "8 → 8", "271 → 424"),
}
PAPER_ABLATIONS = {  # per cent solved, and time
    "blocks": {"full": "100; 41", "without IPS": "100; 42", "without macros": "99; 180"},
    "kitchen": {"full": "100; 50", "without IPS": "100; 51", "without macros": "0"},
}


def _mean(rows: Sequence[Row], *keys: str, scale: float = 1, spread: bool = False) -> str:
    """The mean of the sum of these fields over the runs that were solved."""
    measured = [row for row in rows if is_solved(row) and all(row[key] is not None for key in keys)]
    figure = over_seeds(measured, lambda row: scale * sum(row[key] for key in keys))
    return estimate_cell(figure).text if spread or not figure else number_text(figure.mean)


def _times(rows: Sequence[Row]) -> list[str]:
    return [_mean(rows, key, scale=1e3, spread=key == "search_s") for key in PHASES]


def _counted(rows: Sequence[Row], key: str, scale: float = 1) -> str:
    """What learning gave, whether or not planning succeeded: one value, or the range over seeds."""
    low, high = (round(scale * pick(row[key] for row in rows)) for pick in (min, max))
    return str(low) if low == high else f"{low}–{high}"


def _discovery(data: Path) -> None:
    folder = data / "loft" / "blocks"
    theirs = pddl_tamp.learn(folder / "signature.pddl", folder / "demos.traj", explore=folder / "explore.traj")
    shares = [
        {(p.first, p.second): f"{100 * p.share:.1f}{', kept' * p.kept}" for p in model.pairs}
        for model in (theirs, pddl_tamp.train("blocks", macros="pairs"))
    ]
    rows = [(" → ".join(pair), paper, *(s.get(pair, "–") for s in shares)) for pair, paper in PAPER_PAIRS.items()]
    headings = ("Pair", "Paper", "Ours, on LOFT's data", "Ours, on our Blocks")
    table("Table I. Macro discovery in Blocks: per cent of consecutive pairs", headings, rows)


def _planning(rows: Sequence[Row]) -> None:
    for planner in PLANNERS:
        lines = []
        for name, printed in PAPER_PLANNING.items():
            for variant, paper in zip(VARIANTS, printed):
                own = where(rows, suite=name, planner=planner, variant=VARIANTS[variant])
                lines.append((name, variant, paper, solved(own), *_times(own), _mean(own, "steps")))
        headings = (
            "Environment",
            "Variant",
            "Paper: ms; steps",
            "Solved",
            "Search",
            "Sampling",
            "Motion",
            "Steps",
        )
        table(f"Table II. Planning with `{planner}`; times in ms", headings, lines)


def _structure(rows: Sequence[Row]) -> None:
    lines = []
    for name, printed in PAPER_STRUCTURE.items():
        both = [where(rows, suite=name, variant=VARIANTS[variant]) for variant in ("baseline", "full")]
        ours = [
            " → ".join(_counted(own, key, scale) for own in both)
            for key, scale in (("operators", 1), ("predicates", 1), ("learn_s", 1e3))
        ]
        lines.append((name, *(cell for pair in zip(printed, ours) for cell in pair)))
    headings = (
        "Environment",
        "Operators: paper",
        "ours",
        "Predicates: paper",
        "ours",
        "Learning (ms): paper",
        "ours",
    )
    table("Table III. Structure, baseline → full; ranges are over seeds", headings, lines)


def _ablations(rows: Sequence[Row]) -> None:
    for number, (name, printed) in zip(("IV", "V"), PAPER_ABLATIONS.items()):
        lines = []
        for variant, paper in printed.items():
            own = where(rows, suite=name, variant=VARIANTS[variant])
            cells = [
                f"{solved(runs)}; {_mean(runs, 'search_s', 'sampling_s', scale=1e3)}; {_mean(runs, 'expanded')}"
                for runs in (where(own, planner=planner) for planner in PLANNERS)
            ]
            lines.append((variant, _counted(own, "operators"), _counted(own, "predicates"), paper, *cells))
        title = f"Table {number}. Ablation on {name.title()}: solved; search plus sampling in ms; states expanded"
        table(title, ("Variant", "Operators", "Predicates", "Paper: %; ms", *(f"`{p}`" for p in PLANNERS)), lines)


def paper(arguments: Namespace) -> None:
    _tables(grid(PROTOCOL, "paper", arguments), arguments)


def quick(arguments: Namespace) -> None:
    """The same, with fewer of the runs that take nearly all the time: Fast Downward's, and those that time out."""
    everything = list(VARIANTS.values())
    paired = [v for v in VARIANTS.values() if v.startswith("pairs")]
    parts = [([*PAPER_PLANNING], ["fast-downward"], everything, 5)]
    parts += [([name for name in PAPER_PLANNING if name != "kitchen"], ["astar-tree", "astar"], everything, 20)]
    parts += [(["kitchen"], ["astar"], everything, 20), (["kitchen"], ["astar-tree"], paired, 20)]
    parts += [(["kitchen"], ["astar-tree"], [v for v in everything if v not in paired], 1)]
    rows = []
    for number, (suites, planners, variants, problems) in enumerate(parts):
        options = {"planners": planners, "variants": variants, "problems": problems, "seeds": [*range(5)]}
        rows += grid(suites, f"quick-{number}", arguments, reports=False, **options)
    _tables(rows, arguments)


def _tables(rows: Sequence[Row], arguments: Namespace) -> None:
    _discovery(arguments.data)
    _planning(rows)
    _structure(rows)
    _ablations(rows)


def defaults(arguments: Namespace) -> None:
    variants = ["auto", "auto+chronological"]
    rows = grid(PROTOCOL, "defaults", arguments, planners=["astar"], variants=variants)
    lines = [
        (name, f"`{variant}`", solved(own), *_times(own), _mean(own, "steps"))
        for name in PAPER_PLANNING
        for variant in variants
        if (own := where(rows, suite=name, variant=variant))
    ]
    headings = ("Environment", "Variant", "Solved", "Search", "Sampling", "Motion", "Steps")
    table("The defaults with `astar`, and with the paper's backtracking; times in ms", headings, lines)


if __name__ == "__main__":
    main(__doc__, paper, quick, defaults, data=True)
