"""Damaged equations, tables, sweep files and model files are read or refused: only `InputError` may escape.

Each case has its own seed, so a failure repeats. `WPGNN_FUZZ=100` runs a hundred times as many.
"""

import copy
import json
import os
import random
import re
import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML
from scipy.io import savemat

import wpgnn
from support.plants import random_model, tanks_prior, tanks_record
from support.sweeps import ROOT
from wpgnn.storage import json_file
from wpgnn_pipeline.logs.keys import MeasuredRecord
from wpgnn_pipeline.logs.measured import read_record
from wpgnn_pipeline.spec.overrides import parse_override
from wpgnn_pipeline.spec.plan import read_plan

SCALE = int(os.environ.get("WPGNN_FUZZ", "1"))
PIECES = [
    *" \t\n\r,;:.|\"'#%-+=*&!?@<>()[]{}/\\^_e019\0\x1f\x85\u00a0\u2028\ufeff−°µ²٣😀",
    *("nan", "inf", "1e999", "1e308", "-1e308", "1e-320", "9" * 25, "9" * 5000, "null", "true", "\n\n", ": ", " -> "),
]
VALUES = [
    *(
        None,
        True,
        False,
        0,
        -1,
        1,
        2.5,
        10**12,
        1e308,
        float("nan"),
        float("inf"),
        "",
        " ",
        "x",
        "1",
        "auto",
        "\0",
    ),
    *([], [[]], [None], [1, 2], ["x", "x"], [[1], [1, 2]], [{}], {}, {"x": None}, {"": 1}, {"value": "x"}, {"low": 1}),
]


def generators(count):
    return [random.Random(seed) for seed in range(count * SCALE)]


def damaged_text(rng, text, pieces=()):
    """A few insertions, cuts, repeats and swaps."""
    for _ in range(rng.choice([0, 1, 1, 2, 3, 8])):
        start = rng.randrange(len(text) + 1)
        stop = start + rng.choice([0, 1, 1, 2, 5, 30, len(text)])
        other = rng.randrange(len(text) + 1)
        new = rng.choice(["", text[start:stop] * 2, text[other : other + 9], *rng.choices([*PIECES, *pieces], k=4)])
        text = text[:start] + new + text[stop:]
    return text


def damaged_data(rng, data):
    """One or two values at any depth replaced, removed or renamed."""
    data = copy.deepcopy(data)
    for _ in range(rng.choice([1, 1, 2])):
        holder = data
        while holder:
            key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
            if isinstance(holder[key], dict | list) and holder[key] and rng.random() < 0.75:
                holder = holder[key]
                continue
            if (choice := rng.random()) < 0.8:
                holder[key] = copy.deepcopy(rng.choice(VALUES))
            elif choice < 0.9 or isinstance(holder, list):
                del holder[key]
            else:
                holder[rng.choice(["", "x", 1, None, "a.b"])] = holder.pop(key)
            break
    return data


@pytest.fixture
def attempt():
    """Counts what is read and what is refused, and collects one example of each other outcome."""
    outcomes, escaped = set(), {}

    @contextmanager
    def attempt(example):
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                yield
        except wpgnn.InputError as error:
            outcomes.add("refused")
            assert str(error)
        except Exception as error:
            place = pytest.ExceptionInfo.from_exception(error).traceback[-1]
            escaped.setdefault(f"{place.path}:{place.lineno + 1}", f"{error!r:.200} from {example!r:.600}")
        else:
            outcomes.add("read")

    yield attempt
    assert not escaped, "\n".join(f"{place}: {what}" for place, what in escaped.items())
    assert outcomes == {"read", "refused"}


PRIOR = {
    "time": "continuous",
    "dt": 0.5,
    "states": ["x", "v"],
    "inputs": ["u"],
    "parameters": {"a": 2, "b": {"value": 1, "fit": True, "min": 0, "max": 5}},
    "definitions": {"d": "a*x^2"},
    "dynamics": {"x": "v", "v": "-d + b*u"},
    "outputs": {"y": "x"},
    "initial_state": {"x": {"guess": "y"}, "v": 0},
}
EQUATIONS = [
    "-a*sin(x) + b*sqrt(abs(u))/2.5e-1 - v**3",
    "clip(x, -1, 1) if u > 0 and not v <= 2 else min(x, u, 3) % 2 // 1",
    "where(0 < x < 1, exp(-x^2), log10(2)) + atan2(x, 0^0) + delay(u, b)",
]


def test_equations(attempt):
    words = [
        "x",
        "0",
        "**",
        " if ",
        " else ",
        "not ",
        "lambda",
        "delay(",
        "max(",
        "1/0",
        "(-8)^.5",
        "9^9^9",
        " in ",
        "...",
    ]
    for rng in generators(600):
        equation = damaged_text(rng, rng.choice(EQUATIONS), words)
        with attempt(equation):
            wpgnn.Prior(**PRIOR | {"dynamics": {"x": "v", "v": equation}})


def rows(pattern, count=6):
    return "".join(pattern.format(k=k, u=k % 3, y=round(1.5 * k, 1)) + "\n" for k in range(count))


TABLES = [
    "t,u,y\n" + rows("{k},{u},{y}", 25),
    "Rig 4\nRate;100\n\nt;u;y\ns;V;mm\n" + rows("{k};1.00{u};{k},5") + "Mean;1;2\n",
    "# t u y\n" + rows("2024-03-12 10:00:0{k} {u} {y}"),
    '"t","u","y"\n' + rows('"1{k}","3/4/2024 10:00:0{k} AM CET",{u}%,"{y}"'),
    "t\tu\ty\n" + rows("12/31 23:59:5{k}\t{u}\t{y}"),
    rows("10:00:0{k}.123 -> t:{k},u:{u},y:{y}"),
    "tag,t,u,y\n" + rows("a,0 days 00:00:0{k},{u},\nb,20240312T10000{k},,{y}"),
]
RECORD_KEYS = {
    "time": ["t", "t", "t", 0, [0, 1]],
    "resample": [True],
    "header": [False, 1, 2, 9],
    "delimiter": [",", "whitespace", ":", "\\", "é"],
    "decimal": [",", "."],
    "date_order": ["dmy", "ymd"],
    "time_unit": ["ms", 1e300],
    "encoding": ["utf-16", "ascii", "hex", "idna", "unicode_escape"],
    "rows": [[1, None], [0, 1], [-2, None]],
    "missing": [[0, "1.5"]],
    "where": [{"u": 1}, {0: "a"}],
    "columns": [{"u": 0, "y": 1}, {"y": {"unwrap": 2, "scale": 1e308}}, {"y": {"where": {"tag": "b"}}}],
}


def test_text_tables(tmp_path, attempt):
    for seed, rng in enumerate(generators(250)):
        text = damaged_text(rng, rng.choice(TABLES))
        chances = {"time": 0.5, "resample": 0.3, "columns": 0.2}
        keys = {key: rng.choice(values) for key, values in RECORD_KEYS.items() if rng.random() < chances.get(key, 0.07)}
        (path := tmp_path / f"{seed}.csv").write_bytes(text.encode(rng.choice(["utf-8"] * 9 + ["utf-16-be"])))
        with attempt((keys, text)):
            found = read_record(
                MeasuredRecord(file=path.name, **keys), root=tmp_path, inputs=["u"], outputs=["y"], dt=1
            )
            assert len(found.u) == len(found.y) > 0
            assert np.isfinite(found.u).all()
            assert not np.isinf(found.y).any()
        path.unlink()


FRAME = pd.DataFrame({"u": np.arange(6.0), "y": np.arange(6.0) ** 2})
ARRAYS = {name: FRAME[name].to_numpy() for name in FRAME}
BINARY = {
    "v4.mat": lambda path: savemat(path, ARRAYS, format="4"),
    "v6.mat": lambda path: savemat(path, ARRAYS),
    "v7.mat": lambda path: savemat(path, ARRAYS, do_compression=True),
    "v73.mat": lambda path: pytest.importorskip("matio").save_to_mat(path, ARRAYS, version="v7.3"),
    "objects.mat": lambda path: pytest.importorskip("matio").save_to_mat(path, {"log": FRAME}, version="v7"),
    "log.parquet": lambda path: FRAME.astype({"u": str}).to_parquet(path, compression=None),
    "log.npz": lambda path: np.savez(path, **ARRAYS),
    "log.xlsx": lambda path: FRAME.to_excel(path, index=False),
}


@pytest.mark.parametrize("name", BINARY)
def test_binary_tables(tmp_path, attempt, name):
    BINARY[name](tmp_path / name)
    sound = (tmp_path / name).read_bytes()
    for seed, rng in enumerate(generators(30)):
        content = bytearray(sound)
        for _ in range(rng.choice([1, 2, 4, 8]) if seed else 0):
            content[rng.randrange(len(content))] = rng.choice([0, 255, rng.randrange(20), rng.randrange(256)])
        (path := tmp_path / f"{seed}-{name}").write_bytes(content)
        with attempt(path.name):
            read_record(MeasuredRecord(file=path.name), root=tmp_path, inputs=["u"], outputs=["y"], dt=1)
        path.unlink()


SWEEPS = [
    re.sub(r"(?m)^ *#.*\n| +#.*", "", (ROOT / f"sweeps/{name}.yaml").read_text("utf-8")) for name in ("paper", "tclab")
]
YAML_WORDS = [
    *(
        "&a ",
        "*a ",
        "<<: ",
        "<<: *a\n",
        "? ",
        "- ",
        "---\n",
        "%YAML 1.1\n---\n",
        "%YAML 1.9\n---\n",
        "|\n",
        ">+9\n",
        "=",
        "0x",
        "0o9",
    ),
    *(
        f"!!{tag} "
        for tag in ("int", "float", "bool", "binary", "set", "omap", "pairs", "timestamp", "python/name:os.getcwd")
    ),
    *("2024-13-45", "2024-01-01", '"\\U99999999"', '"\\ud800"'),
]


def test_the_text_of_sweep_files(tmp_path, attempt):
    for rng in generators(40):
        text = damaged_text(rng, rng.choice(SWEEPS), YAML_WORDS)
        (tmp_path / "s.yaml").write_bytes(text.encode(rng.choice(["utf-8", "cp1252"]), "replace"))
        with attempt(text):
            read_plan(tmp_path / "s.yaml")


def test_the_values_and_overrides_of_sweep_files(attempt):
    sweeps = [YAML(typ="safe").load(text) for text in SWEEPS]
    overrides = ["seeds=3", "data.train.rows=[0, 9]", "methods.wpgnn.sigma={low: 1, high: 2}", "prior.states.0=x"]
    for rng in generators(150):
        data = damaged_data(rng, rng.choice(sweeps))
        with attempt(data):
            read_plan(data)
        text = damaged_text(rng, rng.choice(overrides), YAML_WORDS)
        with attempt(text):
            read_plan(copy.deepcopy(sweeps[0]), [parse_override(text)])


def test_model_files(tmp_path, attempt):
    random_model(tanks_prior(), tanks_record(), neurons=2).save(path := tmp_path / "model.json")
    texts = [path.read_text("utf-8"), (ROOT / "tests/fixtures/model-format-1.json").read_text("utf-8")]
    for rng in generators(120):
        text = rng.choice(texts)
        text = damaged_text(rng, text) if rng.random() < 0.2 else json.dumps(damaged_data(rng, json.loads(text)))
        path.write_bytes(text.encode())
        with attempt(text):
            assert repr(wpgnn.load(path))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: [" + "1," * 900_000 + "]", "limit is 30,000"),
        ("a: [&s " + "x" * 10_000 + ", " + "*s, " * 1000 + "]", "limit of 2,000,000 characters"),
        (
            "a0: &a0 {k: 1}\n" + "".join(f"a{i + 1}: &a{i + 1} {{{f'k: *a{i} , ' * 9}}}\n" for i in range(12)),
            "limit of 200,000 values",
        ),
    ],
    ids=["flat", "aliased text", "repeated keys"],
)
def test_an_oversized_sweep_file_names_the_limit(tmp_path, text, message):
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(wpgnn.InputError, match=message):
        read_plan(tmp_path / "s.yaml")


def test_an_oversized_model_file_names_the_limit(tmp_path):
    with (path := tmp_path / "model.json").open("wb") as file:
        file.truncate(json_file.MAX_BYTES + 1)
    with pytest.raises(wpgnn.InputError, match="limit of 100 MB"):
        wpgnn.load(path)
    path.write_text("[" + "[]," * json_file.MAX_LISTS + "[]]")
    with pytest.raises(wpgnn.InputError, match="limit of 2,000,000 lists"):
        wpgnn.load(path)
