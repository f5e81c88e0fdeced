"""The shape of the package, as docs/architecture.md describes it."""

import ast
import graphlib
import re
from collections import Counter
from pathlib import Path

import opframe as of

PACKAGE = Path(of.__file__).parent
PAGE = Path(__file__).parent.parent / "docs" / "architecture.md"
LAYERS = """core compiler intervals maps expressions quadrature functions bases operators spaces
second_opinion symbolic bounds galerkin analysis billiards
plot testing paper cli __main__""".split()  # noqa: SIM905
#: The only uses of a later layer. They go through the lazy top-level names.
UPWARD = {("operators.algebra", "TypedOperator"), ("operators.algebra", "_apply_inverse")}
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
    listed = re.findall(
        r"`(\w+)`", "".join(re.findall(r"(?m)^\| (`[^|]*)\|", PAGE.read_text("utf-8")))
    )
    assert [name for name in listed if name in LAYERS] == LAYERS[:-1]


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
            yield from [node.attr] * (ast.unparse(node.value) not in {"self", "cls", "super()"})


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
