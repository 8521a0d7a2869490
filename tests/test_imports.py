"""The shape of the package: who may import whom, and what is loaded when."""

import ast
import re
import subprocess
import sys

import networkx as nx
import pytest

from tests.support.samples import ROOT

LAYERS = re.findall(r"^\| `(\w+)(?:\.py)?` \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)
STRANGERS = {("robot", other) for other in ("pddl", "search", "planners", "learning")}


def import_graph(package):
    """An edge for each import between a package's modules, including those in functions and for type checking."""
    files = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in package.rglob("*.py")
    }
    graph = nx.DiGraph()
    graph.add_nodes_from(files)
    for module, path in files.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                graph.add_edges_from((module, alias.name) for alias in node.names if alias.name in files)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                for alias in node.names:
                    whole = f"{node.module}.{alias.name}"
                    if node.module in files:
                        graph.add_edge(module, whole if whole in files else node.module)
    return graph


def circles(graph):
    return [sorted(circle) for circle in nx.strongly_connected_components(graph) if len(circle) > 1]


@pytest.fixture(scope="module")
def imports():
    """Without the top module, which names the public interface and loads none of it."""
    graph = import_graph(ROOT / "pddl_tamp")
    graph.remove_nodes_from(["pddl_tamp", "pddl_tamp.__main__"])
    return graph


def test_packages_import_only_from_those_above_them(imports):
    layer = {module: module.split(".")[1] for module in imports}
    assert set(layer.values()) == set(LAYERS)
    for module, imported in imports.edges:
        assert LAYERS.index(layer[imported]) <= LAYERS.index(layer[module]), (module, imported)
        assert (layer[module], layer[imported]) not in STRANGERS, (module, imported)


def test_no_modules_import_each_other(imports):
    assert not circles(imports)


@pytest.mark.parametrize("package", ["robot", "scenes"])
def test_no_folders_import_each_other(imports, package):
    folder = {module: module.split(".")[2] for module in imports if module.startswith(f"pddl_tamp.{package}.")}
    assert not circles(nx.DiGraph((folder[a], folder[b]) for a, b in imports.subgraph(folder).edges))


def test_a_circle_through_a_function_is_noticed(write, tmp_path):
    write("ring/__init__.py", "")
    write("ring/a.py", "from ring.b import f")
    write("ring/b.py", "def f():\n    from ring import c")
    write("ring/c.py", "import ring.a")
    write("ring/d.py", "import ring.a")
    assert circles(import_graph(tmp_path / "ring")) == [["ring.a", "ring.b", "ring.c"]]


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import pddl_tamp.cli.main as m; m.application()", "numpy numba unified_planning pybullet matplotlib"),
        (
            "import pddl_tamp as t; t.learn;"
            "t.solve('domains/cover.pddl', 'problems/cover/p01.pddl', planner='astar')",
            "pybullet unified_planning",
        ),
        (
            "import pddl_tamp as t; t.solve('domains/cover.pddl', 'problems/cover/p01.pddl')",
            "numba pybullet",
        ),
        (
            "import pddl_tamp as t;"
            "t.solve('tests/data/45614e4/models/painting-macros', 'problems/painting/p01.pddl')",
            "numba pybullet",
        ),
        (
            "import pddl_tamp as t; t.run('examples/parking.py:Parking', planner='astar')",
            "pybullet pddl_tamp.robot",
        ),
    ],
)
def test_heavy_libraries_are_imported_only_when_needed(code, absent):
    check = f"{code}; import sys; print(*sorted(set({absent.split()}) & set(sys.modules)))"
    assert (
        subprocess.run([sys.executable, "-c", check], cwd=ROOT, capture_output=True, text=True, check=True).stdout
        == "\n"
    )
