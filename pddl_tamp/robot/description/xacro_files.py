"""Expanding a xacro file into a URDF's text, with no ROS.

xacro keeps global state, prints, and evaluates the file's expressions, which may never end. So it runs in a child
process: this module, with a request on its standard input and the answer on its output, both in JSON.
"""

import io
import json
import os
import re
import subprocess
import sys
from collections.abc import Mapping
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from xml.parsers.expat import ErrorString, ExpatError

from pddl_tamp.files.reading import read_text
from pddl_tamp.logic.errors import InputError
from pddl_tamp.robot.description.locating import find_package

_TIME_LIMIT = 60  # seconds; a large robot takes about one
_ABSENT = "/absent-package/"  # stands for the folder of a package that was not found, and may never be needed


def expanded(path: Path, text: str, args: Mapping[str, str]) -> str:
    """The URDF that a xacro file gives. `text` is the file's, and `args` has values for its <xacro:arg>s."""
    request = json.dumps({"path": str(path), "text": text, "args": dict(args)})
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command = [sys.executable, "-P", "-X", "utf8", "-m", __name__]
    try:
        child = subprocess.run(
            command, input=request, env=environment, capture_output=True, encoding="utf-8", timeout=_TIME_LIMIT
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"{path}: xacro did not finish with it in {_TIME_LIMIT} s") from None
    if child.returncode:
        cause = child.stderr.strip().rpartition("\n")[2] or f"it ended with code {child.returncode}"
        raise InputError(f"{path}: xacro could not be run: {cause}")
    answer = json.loads(child.stdout)
    if "error" in answer:
        raise InputError(answer["error"])
    return re.sub(f"(file://)?{_ABSENT}", "package://", answer["urdf"])


def _answer(path: Path, text: str, args: dict[str, str]) -> dict[str, str]:
    """Expand the text, starting again each time that it asks for a package, which is then found as meshes are."""
    ros_path = os.environ.pop("ROS_PACKAGE_PATH", None)  # or xacrodoc would look there before beside the file
    import xacro
    from xacrodoc import XacroDoc, packages

    if ros_path is not None:
        os.environ["ROS_PACKAGE_PATH"] = ros_path
    while True:
        xacro.init_stacks(str(path))  # relative includes start from there
        try:
            document = XacroDoc.from_string(text, subargs=dict(args), resolve_packages=False)
            return {"urdf": document.dom.documentElement.toxml()}
        except Exception as error:  # an expression may raise anything
            cause = _first_cause(error)
            if isinstance(cause, packages.PackageNotFoundError):
                (name,) = cause.args
                packages.update_package_cache({name: find_package(name, path) or _ABSENT + name})
                continue
            with redirect_stderr(io.StringIO()) as trail:
                xacro.print_location()
            return {"error": _message(error, trail.getvalue(), path)}


def _first_cause(error: BaseException) -> BaseException:
    """xacro wraps errors in its own."""
    inner = getattr(error, "exc", None)
    return _first_cause(inner) if isinstance(inner, BaseException) else error


def _message(error: Exception, trail: str, path: Path) -> str:
    """One line with the file, the line and the cause. `trail` is xacro's list of the macros and files it is in.

    xacro keeps no lines, so the line is the first that has the words of which it complains.
    """
    macros = re.findall(r"(?m)^(?:when instantiating macro|instantiated from): (\S+) \((.*)\)$", trail)
    files = re.findall(r"(?m)^(?:in file|when processing file|included from): (.*)$", trail) or [str(path)]
    first = _first_cause(error)
    if isinstance(first, ExpatError):
        return f"{files[0]}:{first.lineno}: not valid XML: {ErrorString(first.code)}"
    cause = " ".join(str(error).split()) or type(error).__name__
    clues = [*re.findall(r"expression '(.*?)'(?: when|$)", cause), *re.findall(r"""['"](.+?)['"]""", cause)]
    clues += [os.path.basename(cause.split()[-1].strip("'")), *(f"<xacro:{name}" for name, _ in macros)]
    if tag := re.match(r"xacro:\w+", cause):
        clues = [f"<{tag[0]}"]
    if absent := re.search(f"{_ABSENT}([^/]+)", cause):
        clues = [f"find {absent[1]}"]
        cause = f"cannot find the package '{absent[1]}'; put it beside this one, or set ROS_PACKAGE_PATH"
    elif unset := re.search(r"Undefined substitution argument (\S+)", cause):
        clues = [f"arg {unset[1]}"]
        cause = f"the xacro argument '{unset[1]}' has no value; give it one with args = {{ {unset[1]} = \"...\" }}"
    elif isinstance(first, RecursionError):
        cause = "a macro or an include calls itself without end"
    for clue in filter(None, clues):
        pattern = r"(?<!\w)" + re.escape(clue) + r"(?!\w)"
        for file in dict.fromkeys([*(file for _, file in macros), *files]):
            with suppress(InputError):
                text = re.sub(r"(?s)<!--.*?-->", lambda comment: "\n" * comment[0].count("\n"), read_text(file))
                if found := re.search(rf"\$\{{{re.escape(clue)}\}}", text) or re.search(pattern, text):
                    line = text.count("\n", 0, found.start()) + 1
                    return f"{file}:{line}: {cause[:300]}"
    return f"{files[0]}: {cause[:300]}"


if __name__ == "__main__":
    asked = json.load(sys.stdin)
    with redirect_stdout(sys.stderr):  # a file's expressions may print
        reply = _answer(Path(asked["path"]), asked["text"], asked["args"])
    json.dump(reply, sys.stdout)
