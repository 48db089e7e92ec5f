"""The manual's examples run, and its links lead somewhere."""

import re
import shlex

import pytest

import wpgnn as library
from support.sweeps import ROOT, wpgnn

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?ms)^(?:<!-- ([^\n]*) -->\n)?```(\w+)\n(.*?)^```")


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if "```python" in text_of(page)], ids=lambda page: page.name)
def test_examples_run(page, out, monkeypatch):
    monkeypatch.chdir(out.parent)
    namespace = {"__name__": "__main__"}
    for mark, language, code in BLOCK.findall(text_of(page)):
        if mark.startswith("file: "):
            (out.parent / mark.removeprefix("file: ")).write_text(code, encoding="utf-8")
        elif mark == "run":
            for line in code.splitlines():
                wpgnn(*shlex.split(line)[1:])
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
    assert len(namespace) > 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", text_of(page))):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            assert anchor in [title.lower().replace(" ", "-") for title in re.findall(r"(?m)^#+ (.*)", text_of(target))]


def test_every_public_name_is_documented():
    names = set(library.__all__) - {"__version__"}
    assert [name for name in names if f"`{name}" not in text_of(ROOT / "docs/python.md")] == []
