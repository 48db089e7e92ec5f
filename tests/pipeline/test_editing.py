"""A sweep file with other values, and with all else as it was typed."""

import copy

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wpgnn_pipeline.spec.editing import edited
from wpgnn_pipeline.spec.source import parse_yaml

TEXT = """\
# head
prior:
    states:
    - x   # first
    parameters: {a: &p {value: 1e5, fit: true}, b: *p}  # both
    definitions: {
      f: a*x,  # force
      g: 2*f }
    dynamics:
        # the law
        x: >
          a*x
          + b
    outputs: {y: x}
data: {train: &t {file: 'a.csv'}, validation: {<<: *t, warmup: 3}}  # tail
"""


def test_a_worked_example():
    data = copy.deepcopy(parse_yaml(TEXT, "")[0])
    prior = data["prior"]
    prior["states"].append("z")
    prior["parameters"] |= {"b": {"value": 2.0, "fit": True}, "c": {"value": 1e-5, "fit": True}}
    prior["definitions"] = {"e": "min(x, 1)"} | prior["definitions"]
    prior["dynamics"] |= {"x": "a*x + b + z", "z": "max(x, 0)"}
    prior["outputs"]["y"] = "min(x, 1)"
    assert edited(TEXT, data, {("prior", "parameters", "c"): "new\nline"}) == (
        TEXT.replace("# first\n", "# first\n    - z\n")
        .replace(
            " {a: &p {value: 1e5, fit: true}, b: *p}  # both",
            "  # both\n      a: &p {value: 1e5, fit: true}\n      b: {value: 2, fit: true}\n"
            "      c: {value: 1e-05, fit: true}  # new line",
        )
        .replace("f: a*x", 'e: "min(x, 1)", f: a*x')
        .replace(">\n          a*x\n          + b", "a*x + b + z\n        z: max(x, 0)")
        .replace("{y: x}", '{y: "min(x, 1)"}')
    )


def test_empty_keys_and_the_comment_on_a_block_of_text_survive():
    text = "a:\n  b:  # none yet\n  # c: 1\n  d: |  # law\n    x\n    + 1\n  e: {f: , g: 1}\n"
    data = {"a": {"b": {"c": 2}, "d": "x + 2", "e": {"f": 3, "g": 1}}}
    assert edited(text, data, {}) == "a:\n  b:  # none yet\n    c: 2\n  # c: 1\n  d: x + 2  # law\n  e: {f: 3 , g: 1}\n"


@pytest.mark.parametrize("text", [TEXT, TEXT.replace("\n", "\r\n")])
def test_with_no_change_it_is_the_same_text(text):
    assert edited(text, parse_yaml(text, "")[0], {}) == text


PLACES = ["prior", "prior.parameters", "prior.parameters.a", "prior.definitions", "prior.dynamics", "data.train"]
NAMES = st.sampled_from(["value", "x", "f", "file", "new", "a b: c", "µ"])
VALUES = st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from(["1", "a, b", "# c", "*p", "", "null", "'"])


@given(st.lists(st.tuples(st.sampled_from(PLACES), NAMES, VALUES), max_size=4))
def test_any_change_reads_back_and_keeps_the_comments(changes):
    data = eval(repr(parse_yaml(TEXT, "")[0]))  # so that aliases share nothing
    for place, name, value in changes:
        holder = data
        for step in place.split("."):
            holder = holder[step]
        holder[name] = value
    text = edited(TEXT, data, {})
    assert parse_yaml(text, "")[0] == data
    assert all(f"# {comment}" in text for comment in ("head", "first", "both", "force", "the law", "tail"))
