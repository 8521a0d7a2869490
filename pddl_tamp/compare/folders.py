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
        path
        for path in top.glob("**/*" if root.is_dir() else "*")
        if path.suffix.lower() == ".pddl" and path.is_file()
        if not any(part.startswith(".") for part in path.relative_to(top).parts)
    ]
    domains = set(filter(_is_domain, files))
    problems = [path for path in files if path not in domains and (root.is_dir() or path.name == root.name)]
    problems.sort(key=_natural_order)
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
    """The nearest domain file, looking from the problem's folder up to `top`.

    In each folder, one named after the problem wins. Next comes domain.pddl, then the only one with 'domain' in
    its name, and then the only one there is.
    """
    stem = problem.stem.lower()
    own = [
        f"{stem}-domain",
        f"domain-{stem}",
        f"domain_{stem}",
        f"{stem}_domain",
        f"{stem.partition('-')[0]}-domain",
        re.sub(r"^(instance|problem|task|p)", "domain", stem),
        "domain",
    ]
    for folder in problem.parents:
        near = {
            path.stem.lower(): path
            for path in sorted(domains)
            if path.parent in (folder, folder / "domains", folder / "model")
        }
        named = [name for name in own if name in near]
        if named:
            return near[named[0]]
        for candidates in ([name for name in near if "domain" in name], list(near)):
            if len(candidates) == 1:
                return near[candidates[0]]
        if folder == top:
            break
    raise InputError(
        f"{problem}: no domain for it; expected domain.pddl or {problem.stem}-domain.pddl beside or above it"
    )


def _natural_order(path: Path) -> list[str]:
    """A sort key by which p2 comes before p10."""
    return [piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", str(path))]
