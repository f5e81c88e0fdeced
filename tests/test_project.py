import ast
import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = ["core", "maps", "functions", "quadrature", "bases", "spaces", "operators"]
LAYERS += [
    "symbolic",
    "galerkin",
    "analysis",
    "billiards",
    "plot",
    "testing",
    "paper",
    "cli",
    "__main__",
]
# The thin delegations to a later layer that docs/architecture.md lists.
DELEGATIONS = {"powers.py": "galerkin", "density.py": "plot"}
DELEGATIONS |= dict.fromkeys(["algebra.py", "solution.py", "space.py"], "analysis")


def imported_modules(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_follow_the_layers():
    for path in set(ROOT.glob("opframe/**/*.py")) - {ROOT / "opframe/__init__.py"}:
        layer = path.relative_to(ROOT).parts[1].removesuffix(".py")
        used = {
            name.split(".")[1] for name in imported_modules(path) if name.startswith("opframe.")
        }
        allowed = (
            {"billiards", "plot", "paper"}
            if layer == "paper"
            else LAYERS[: LAYERS.index(layer) + 1]
        )
        used -= {DELEGATIONS.get(path.name)}
        assert used & set(LAYERS) <= set(allowed), path


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_code_in_the_docs_runs_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, names)
    for target in re.findall(r"\]\((?!http)([^)#]+)", re.sub(r"`+[^`]*`+", "", text)):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda p: p.name)
def test_example_runs(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
