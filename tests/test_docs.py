"""The manual's code runs, and its links lead somewhere."""

import re
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def code_of(page):
    """The Python blocks of a page as one program, each line where the page has it."""
    lines, inside = [], False
    for line in page.read_text(encoding="utf-8").splitlines():
        fence = line.startswith("```")
        lines.append(line if inside and not fence else "")
        inside = line == "```python" if fence else inside
    return "\n".join(lines)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if code_of(page).strip()], ids=str)
def test_code_blocks_run(page, tmp_path, monkeypatch):
    if "petsc4py" in code_of(page):
        pytest.importorskip("petsc4py", reason="this page needs PETSc; .ci/mpi runs it")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    exec(compile(code_of(page), page, "exec"), {"__name__": "__main__"})
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@every_page
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_gallery_has_every_example():
    gallery = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    scripts = [*ROOT.glob("examples/[!_]*.py"), *ROOT.glob("examples/papers/[!_]*.py")]
    assert [path.name for path in scripts if f"{path.name})" not in gallery] == []
    assert [path.stem for path in scripts if f"images/{path.stem}" not in gallery] == []
