"""The tasks in a folder of PDDL, laid out as the planning competitions do."""

import re
from pathlib import Path

from pddl_tamp.logic.errors import InputError
from pddl_tamp.pddl.syntax import Source

_KIND = re.compile(r"\(\s*define\s*\(\s*(domain|problem)\b")


def find_tasks(root: Path) -> list[tuple[Path, Path]]:
    """Each problem below `root`, after its domain. Files are told apart by what they say, not by their names."""
    top = root if root.is_dir() else root.parent
    files = [
        p
        for p in (root.rglob("*") if root.is_dir() else top.glob("*"))
        if p.suffix.lower() == ".pddl" and p.is_file()
    ]
    files = [path for path in files if not any(part.startswith(".") for part in path.relative_to(top).parts)]
    domains = {path for path in files if _is_domain(path)}
    problems = sorted(
        (p for p in files if p not in domains and (root.is_dir() or p.name == root.name)), key=_natural
    )
    if not problems:
        raise InputError(f"{root}: {'it holds no PDDL problem' if root.exists() else 'no such file or folder'}")
    return [(_domain_of(problem, domains, top), problem) for problem in problems]


def _is_domain(path: Path) -> bool:
    try:
        match = _KIND.search(Source.read(path).text)
    except InputError:
        match = None  # its runs will say what is wrong with it
    return match[1] == "domain" if match else "domain" in path.name.lower()


def _domain_of(problem: Path, domains: set[Path], top: Path) -> Path:
    stem = problem.stem.lower()
    own = [
        f"{stem}-domain",
        f"domain-{stem}",
        f"domain_{stem}",
        f"{stem}_domain",
        f"{stem.partition('-')[0]}-domain",
    ]
    own.append(re.sub(r"^(instance|problem|task|p)", "domain", stem))
    for folder in problem.parents:
        near = {
            path.stem.lower(): path
            for path in sorted(domains)
            if path.parent in (folder, folder / "domains", folder / "model")
        }
        general = [name for name in near if "domain" in name]
        for name in (*own, "domain", *(general if len(general) == 1 else ()), *(near if len(near) == 1 else ())):
            if name in near:
                return near[name]
        if folder == top:
            break
    raise InputError(
        f"{problem}: no domain for it; expected domain.pddl or {problem.stem}-domain.pddl beside or above it"
    )


def _natural(path: Path) -> list[str]:
    """So that p2 comes before p10."""
    return [piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", str(path))]
