import ast
import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import opframe as of

ROOT = Path(__file__).parent.parent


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


def test_gallery_lists_every_example():
    page = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    assert set(re.findall(r"`(\w+\.py)`", page)) == {p.name for p in ROOT.glob("examples/*.py")}


def test_notebook_runs_and_shows_the_latex_that_it_stores():
    notebook, names, shown = json.loads((ROOT / "examples" / "paper.ipynb").read_bytes()), {}, 0
    for cell in (cell for cell in notebook["cells"] if cell["cell_type"] == "code"):
        *body, last = ast.parse("".join(cell["source"])).body
        exec(compile(ast.Module(body, []), "cell", "exec"), names)
        result = eval(compile(ast.Expression(last.value), "cell", "eval"), names)
        if stored := "".join(cell["outputs"][-1]["data"].get("text/latex", "")):
            assert "undecided" not in result._repr_latex_()
            assert ("refuted" in result._repr_latex_()) == ("refuted" in stored)
            shown += 1
    assert shown >= 8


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
    assert not {"dask", "ezdxf", "finufft", "matplotlib", "meshio", "pywt", "shapely"} & set(loaded)
    assert not {"scipy.optimize", "scipy.spatial"} & set(loaded)


def test_a_users_script_gets_real_types():
    script, cache = ROOT / "tests" / "typed_script.py", ROOT / ".mypy_cache"
    command = [sys.executable, "-m", "mypy", "--strict", "--cache-dir", cache, script]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
