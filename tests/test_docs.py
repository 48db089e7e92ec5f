"""The manual's examples run, and its links lead somewhere."""

import doctest
import inspect
import re
import shlex

import numpy as np
import pytest

import wpgnn as library
import wpgnn_pipeline
from support.sweeps import ROOT, wpgnn
from wpgnn.pytorch.module import TorchModel

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RELEASED = sorted(ROOT.glob("tests/fixtures/release-*/examples-*.txt"))
"""The examples of earlier releases' manuals, which must keep working."""
BLOCK = re.compile(r"(?ms)^(?:<!-- ([^\n]*) -->\n)?```(\w+)\n(.*?)^```")


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(
            page,
            id=f"{page.parent.name}/{page.name}",
            marks=[pytest.mark.slow] * (page in RELEASED or page.name == "tutorial.md"),
        )
        for page in PAGES + RELEASED
        if "```python" in text_of(page)
    ],
)
@pytest.mark.filterwarnings("ignore::wpgnn.WpgnnWarning")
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


def public_objects():
    """Each public function and class, and each public member of those classes."""
    tops = [getattr(package, name) for package in (library, wpgnn_pipeline) for name in package.__all__]
    for top in (wpgnn_pipeline.sweep, *(top for top in tops if callable(top) and top is not wpgnn_pipeline.sweep)):
        yield top
        for name, member in vars(top).items() if inspect.isclass(top) else ():
            member, overrides = getattr(member, "__func__", member), hasattr(top.__base__, name)
            if not (name.startswith("_") or overrides) and (inspect.isfunction(member) or isinstance(member, property)):
                yield member


def test_help_explains_every_argument():
    for item in public_objects():
        assert item.__doc__, item
        if isinstance(item, property) or item in (library.StopReason, library.WpgnnError, library.WpgnnWarning):
            continue
        assert "Examples:" in item.__doc__, item
        for name, argument in inspect.signature(item).parameters.items():
            if name != "self" and argument.kind != argument.POSITIONAL_ONLY:
                assert re.search(rf"(?m)^ +{name}: ", item.__doc__), (item, name)
        if inspect.isfunction(item) and item.__annotations__["return"] is not None:
            assert "Returns:" in item.__doc__, item


def test_the_examples_in_help_run(out, monkeypatch):
    """They go on from the example of `fit`."""
    monkeypatch.chdir(out.parent)
    names, runner = {"np": np, "wpgnn": library, "wpgnn_pipeline": wpgnn_pipeline}, doctest.DocTestRunner()
    for item in (library.fit, TorchModel, *public_objects()):
        test = doctest.DocTestParser().get_doctest(item.__doc__, names, str(item), None, None)
        assert runner.run(test, clear_globs=False).failed == 0
        names = test.globs if item is library.fit else names
    assert runner.tries > 30


def test_the_reference_lists_every_public_name():
    reference = text_of(ROOT / "docs/reference.md")
    names = {*library.__all__, *wpgnn_pipeline.__all__} - {"__version__"}
    assert names <= set(re.findall(r"(?m)^::: \w+\.(\w+)$", reference))


def test_the_notebook_runs_from_a_log_to_an_export(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "docs/example.ipynb", as_version=4)
    # Through files and not ports, so that the kernel opens no socket on the network.
    client = nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}})
    client.create_kernel_manager().transport = "ipc"
    client.km.ip = str(tmp_path / "kernel")
    client.execute()
    assert (tmp_path / "exported/model.py").exists()
