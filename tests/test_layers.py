"""The shape of the package, as docs/architecture.md describes it."""

import ast
import graphlib
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import opframe as of

PACKAGE = Path(of.__file__).parent
PAGE = Path(__file__).parent.parent / "docs" / "architecture.md"
LAYERS = """core maps functions bases operators spaces second_opinion galerkin symbolic norms
dynamics billiards proofs plot testing paper storage cli __main__""".split()  # noqa: SIM905
#: In a layer, each subfolder imports only from those before it.
SUBFOLDERS = {
    "core": ["compiler", "intervals"],
    "functions": ["expressions", "quadrature"],
    "galerkin": ["sections", "systems"],
    "symbolic": ["ideals"],
    "norms": ["majorants", "known", "rules"],
    "billiards": ["files", "energy"],
    "proofs": ["witnesses"],
}
#: The only uses of a later layer. They go through the lazy top-level names.
UPWARD = {
    ("operators.algebra", "TypedOperator"),
    ("operators.algebra", "_apply_inverse"),
    ("operators.algebra", "_subject_to"),
    ("operators.algebra", "_greens_operator"),
    ("operators.boundary", "solve"),
    ("operators.boundary", "_inverse_section"),
    ("galerkin.solution", "_error_bound"),
}
MOST_PRIVATE_USES = 20

TREES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}


def layer(module):
    return module.split(".")[0]


def running(node):
    """All nodes, those inside functions too, but for those that only a type checker reads."""
    yield node
    if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from running(child)


def imports(module):
    for node in running(TREES[module]):
        if isinstance(node, ast.ImportFrom) and layer(node.module) == "opframe":
            base = node.module.partition(".")[2]
            names = (f"{base}.{alias.name}".lstrip(".") for alias in node.names)
            yield from filter(None, (name if name in TREES else base for name in names))
        elif isinstance(node, ast.Import):
            yield from (a.name[8:] for a in node.names if a.name.startswith("opframe."))


def test_each_layer_imports_only_earlier_ones():
    for module in TREES:
        allowed = LAYERS[: LAYERS.index(layer(module)) + 1]
        if layer(module) == "paper":  # a client of the public names
            allowed = ["billiards", "plot", "paper"]
        # Python has no public way to catch the warnings of one thread.
        others = set(imports(module)) - {"core.errors"}
        assert {layer(other) for other in others} <= set(allowed), module
    listed = re.findall(r"(?m)^\| `(\w+)` \|", PAGE.read_text("utf-8"))
    assert [name for name in listed if name in LAYERS] == LAYERS[:-1]


def test_each_subfolder_imports_only_earlier_ones():
    found = {(path.parent.parent.name, path.parent.name) for path in PACKAGE.glob("*/*/*.py")}
    assert found == {(top, name) for top, names in SUBFOLDERS.items() for name in names}
    for top, names in SUBFOLDERS.items():
        for place, name in enumerate(names):
            later = tuple(f"{top}.{other}" for other in names[place + 1 :])
            for module in (m for m in TREES if m.startswith(f"{top}.{name}.")):
                assert not [other for other in imports(module) if other.startswith(later)], module


def test_a_plain_solve_loads_no_prover():
    code = """if True:
        import sys, opframe as of
        unit = of.Domain(t=of.Interval(0, 1))
        (t,) = unit.symbols
        of.solve(1 - of.Composition(of.Map(unit, t / 2)) / 2, t)
        table = of.billiards.Limacon(delta=0.1, m=3)
        L = of.Composition(table.collision_map.inverse) / 2
        of.Galerkin(of.Fourier(table.phase_space, 4)).solve(1 - L, 1)
        print(*sys.modules)"""
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    layers = {name.split(".")[1] for name in loaded if name.startswith("opframe.")}
    assert "galerkin" in layers
    assert not layers & {"second_opinion", "symbolic", "norms", "proofs"}


def test_each_folder_says_where_to_start_reading():
    for path in PACKAGE.glob("*/**/__init__.py"):
        start = re.search(r"Start with `(\w+)", path.read_text("utf-8"))
        assert start, path
        assert (path.parent / f"{start[1]}.py").exists(), path


def test_no_file_name_is_used_three_times():
    names = Counter(path.stem for path in PACKAGE.rglob("*.py") if path.stem != "__init__")
    assert max(names.values()) <= 2, names.most_common(3)


def test_only_the_listed_names_reach_up():
    found = {
        (module, node.attr)
        for module, tree in TREES.items()
        for node in running(tree)
        if isinstance(node, ast.Attribute)
        and ast.unparse(node.value) in {"opframe", "of"}
        and LAYERS.index(layer(module)) < LAYERS.index("paper")
    }
    assert found == UPWARD


def test_there_is_no_import_cycle():
    graph = {module: set(imports(module)) - {module} for module in TREES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(TREES)


def is_private(name):
    return re.fullmatch(r"_[a-zA-Z]\w*", name) and name not in {"_replace", "_make"}


def definitions(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.keyword):
            yield node.arg
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.id if isinstance(node, ast.Name) else node.attr


def uses(tree):
    """Without those by which a subclass reaches what it inherits."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Attribute):
            is_own = ast.unparse(node.value) in {"self", "cls", "super()"}
            if not is_own:
                yield node.attr


def test_layers_keep_out_of_each_others_private_names():
    defined = {(layer(module), name) for module in TREES for name in definitions(TREES[module])}
    ours = {name for _, name in defined}
    crossing = [
        (module, name)
        for module, tree in TREES.items()
        for name in uses(tree)
        if is_private(name) and name in ours and (layer(module), name) not in defined
    ]
    assert 0 < len(crossing) <= MOST_PRIVATE_USES, crossing


def test_no_two_classes_share_a_name():
    nodes = (node for tree in TREES.values() for node in tree.body)
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
