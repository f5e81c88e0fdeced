import ast
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import opframe as of

ROOT = Path(__file__).parent.parent
LAYERS = [
    "core",
    "compiler",
    "intervals",
    "maps",
    "functions",
    "quadrature",
    "bases",
    "spaces",
    "operators",
]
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
    if "__main__" in script.read_text(encoding="utf-8"):  # its workers must import it
        assert subprocess.check_output([sys.executable, script])
    else:
        runpy.run_path(str(script))
        assert capsys.readouterr().out


def test_manual_builds_without_warnings_and_has_every_public_name(tmp_path):
    command = [sys.executable, "-m", "sphinx", "-W", "-q", ROOT / "docs", tmp_path]
    subprocess.run(command, check=True)
    page = (tmp_path / "api.html").read_text(encoding="utf-8")
    for module in (of, of.billiards, of.paper, of.plot, of.testing):
        for name in module.__all__:
            assert f"{module.__name__}.{name}" in page
    assert 'class="math' in (tmp_path / "tutorial.html").read_text(encoding="utf-8")


def test_import_loads_no_optional_package():
    code = "import sys; from opframe import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"dask", "finufft", "matplotlib", "pywt", "shapely"} & set(loaded)


def test_a_users_script_gets_real_types():
    script, cache = ROOT / "tests" / "typed_script.py", ROOT / ".mypy_cache"
    command = [sys.executable, "-m", "mypy", "--strict", "--cache-dir", cache, script]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
