import json

import jsonschema
import numpy as np
import pytest
from ruamel.yaml import YAML

from support.sweeps import ROOT, small
from wpgnn import InputError, Record
from wpgnn_pipeline.spec.advice import edges, idle_settings
from wpgnn_pipeline.spec.overrides import parse_override
from wpgnn_pipeline.spec.plan import read_plan
from wpgnn_pipeline.spec.schema import schema
from wpgnn_pipeline.study.fingerprints import study_parts
from wpgnn_pipeline.study.study import read_study

PAPER = (ROOT / "sweeps/paper.yaml").read_text(encoding="utf-8")
SHIPPED = sorted((ROOT / "sweeps").glob("*.yaml"))


def plan_of(tmp_path, text, *overrides, encoding="utf-8"):
    (tmp_path / "s.yaml").write_bytes(text.encode(encoding))
    return read_plan(tmp_path / "s.yaml", map(parse_override, overrides))


def test_the_papers_grid():
    plan = read_plan(ROOT / "sweeps/paper.yaml")
    assert [plan.trials(label) for label in plan.spaces] == [1, 5, 24, 10]
    assert [point["gamma"] for point in plan.spaces["pgnn"].grid()] == [1e-5, 1e-4, 1e-3, 1e-2, 1e-1]


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_shipped_sweeps_are_valid_for_wpgnn_and_for_editors(path):
    assert read_plan(path).fits() > 0
    jsonschema.validate(YAML(typ="safe").load(path), schema())


def test_the_published_schema_is_current_and_strict():
    assert json.loads((ROOT / "sweeps/schema.json").read_bytes()) == json.loads(json.dumps(schema()))
    for wrong in ({"seed": 3}, {"methods": {"wpgnn": {"sigmaa": 1}}}, {"network": {"neurons": "many"}}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(small(**wrong), schema())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seeds: 10", "seedz: 10", "seedz: unknown key; did you mean 'seeds'"),
        ("seeds: 10", "trials: 10", "trials: unknown key; did you mean 'search.trials'"),
        ("seeds: 10", "seeds: true", "seeds: expected a number"),
        ("samples: 200", "sample: 200", "data.train.sample: unknown key; did you mean 'samples'"),
        ("neurons: 20", "neuron: 20", "network.neuron: .*did you mean 'neurons'"),
        ("neurons: 20", "neurons: 2.5", "network.neurons: expected a whole number"),
        ("neurons: 20", "neurons: 5000", "network.neurons: a fit of 15,002 unknowns needs about 7 GB"),
        ("inputs: [x]}", "inputs: [z]}", "network.inputs: 'z' cannot"),
        ("coverage: [x]", "coverage: [y]", "methods.wpgnn-x.coverage: 'y' cannot"),
        ("epsilon: 0.1", "epsilom: 0.1", "methods.wpgnn-x.epsilom: .*did you mean 'epsilon'"),
        ("[0.01, 0.1]", "[0.01, -1]", "methods.wpgnn.epsilon: expected a number, above zero"),
        ("  baseline: {}", "  basline: {}", "methods.basline: not a method; did you mean 'baseline'"),
        (", points: 5", "", "methods.pgnn.gamma: a grid needs"),
        ("low: 1e-5", "low: 0", "methods.pgnn.gamma: a logarithmic range"),
        ("{x: a*x + b*u}", "{x: a*x + c*u}", "prior.dynamics.x: .*unknown name 'c'"),
        ("{x: a*x + b*u}", "{x: min(x, u)}", "'u\\)' has no value.*quote"),
        ("a: 0.8187,", "a: 0,8187,", "'8187' has no value.*decimals"),
        ("exp(-x**2/0.04) -", "exp(-x**2/0.04 -", "system.dynamics.x: .*brackets"),
        ("sin(0.15*k) - 0.2}, samples: 200", "log(k)}, samples: 200", "data.train.signals.u: .*k = 0"),
        ("  dt: 1", "\tdt: 1", "a tab"),
        ("scaling: none", "name: again", 'found duplicate key "name"'),
        ("name: paper", "name: a/b", "name: .*slashes"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, message):
    line = PAPER[: PAPER.index(old)].count("\n") + 1
    with pytest.raises(InputError, match=f"s.yaml, line {line}: {message}"):
        read_study(plan_of(tmp_path, PAPER.replace(old, new))).assignments()


def test_limits_are_refused_at_once(tmp_path):
    with pytest.raises(InputError, match=r"fits, whose models alone need about .* GB"):
        plan_of(tmp_path, PAPER.replace("points: 5", "points: 200000"))
    bomb = "a0: &a0 [1, 1, 1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}, *a{i}]\n" for i in range(30))
    with pytest.raises(InputError, match="aliases"):
        plan_of(tmp_path, bomb)


@pytest.mark.parametrize(
    ("encoding", "change"),
    [
        ("utf-8-sig", str),
        ("utf-16", lambda text: text.replace("\n", "\r\n")),
        ("cp1252", str),
        ("utf-8", lambda text: text.replace("  ", "\u00a0\u00a0").replace('"where', "“where").replace(')"', ")”")),
    ],
)
def test_a_sweep_file_as_people_save_it(tmp_path, encoding, change):
    assert plan_of(tmp_path, change(PAPER), encoding=encoding).sweep == plan_of(tmp_path, PAPER).sweep


def test_overrides(tmp_path):
    changes = "data.seed=3", "methods.pgnn=null", "methods.wpgnn.training.weight_decay=1e-4", "network.inputs.0=u"
    plan = plan_of(tmp_path, PAPER, *changes, "methods.wpgnn.sigma={choices: [1, 2]}")
    assert (plan.sweep.data.seed, list(plan.spaces)) == (3, ["baseline", "wpgnn", "wpgnn-x"])
    assert plan.spaces["wpgnn"].fixed.items() >= {"training.weight_decay": 1e-4}.items()
    assert (plan.spaces["wpgnn"].fixed["network.inputs"], plan.trials("wpgnn")) == (["u"], 12)
    with pytest.raises(InputError, match=r"--set search\.trails=3: search\.trails: .*'trials'"):
        plan_of(tmp_path, PAPER, "search.trails=3")


def test_simulated_noise_has_the_stated_level_and_each_record_its_own_stream():
    study, longer = (read_study(read_plan(small(), [("data.train.samples", n)])) for n in (200, 20_000))
    _, data, clean = longer.records["train"][0]
    assert np.std(data.y - clean) / np.std(clean) == pytest.approx(0.01, rel=0.02)
    np.testing.assert_array_equal(study.records["test"][0].data.y, longer.records["test"][0].data.y)


def test_a_tail_is_held_out_of_training_and_scored_alone():
    records = read_study(read_plan(small(), [("data.validation", {"tail": 0.25})])).records
    train, validation = records["train"][0].data, records["validation"][0].data
    assert (len(train), len(validation), np.isfinite(validation.scored).sum()) == (150, 200, 50)
    np.testing.assert_array_equal(train.y, validation.y[:150])


def test_the_fingerprint_follows_meaning_and_not_spelling():
    def changed(*override):
        before, after = (study_parts(read_study(read_plan(small(), changes))) for changes in ([], [override]))
        return [name for name in before if before[name] != after[name]]

    assert changed("prior.dynamics.x", "( a * x )+b*u") == []
    assert changed("prior.dynamics.x", "a*x - b*u") == ["prior.dynamics"]
    assert changed("data.test.snr_db", 30) == ["data.test"]


@pytest.mark.parametrize(
    ("settings", "idle"),
    [
        ({"gamma_y": {"choices": [1, 2]}}, ["gamma_y"]),
        ({"gamma_y": {"choices": [1, 2]}, "network.outputs": ["y"]}, []),
        ({"sigma": {"choices": [1, 2]}, "weights": "uniform"}, ["sigma"]),
        ({"epsilon": {"choices": [1, 2]}, "gamma_x": 0}, ["epsilon"]),
        ({"training.learning_rate": {"choices": [1, 2]}}, ["training.learning_rate"]),
    ],
)
def test_settings_that_can_have_no_effect(settings, idle):
    space = read_plan(small(methods={"wpgnn": settings})).spaces["wpgnn"]
    assert [finding.key for finding in idle_settings("wpgnn", space)] == idle


def test_edges():
    space = read_plan(ROOT / "sweeps/paper.yaml").spaces["pgnn"]
    assert edges("pgnn", space, {"gamma": 1e-4}) == []
    assert "low edge" in edges("pgnn", space, {"gamma": 1e-5})[0].text


def test_each_label_has_its_own_default_sampler():
    methods = {"pgnn": {"gamma": {"low": 1, "high": 2, "points": 3}}, "wpgnn": {"sigma": {"low": 0.1, "high": 1}}}
    plan = read_plan(small(methods=methods, search={}))
    assert [plan.sampler(label) for label in methods] == ["grid", "tpe"]


def test_overriding_the_default_methods_changes_only_what_is_named():
    plan = read_plan(small(methods=None, search={}), [("methods.wpgnn.sigma", 0.1), ("training.weight_decay", 0)])
    assert (plan.sampler("wpgnn"), list(plan.spaces["wpgnn"].searched)) == ("tpe", ["gamma_x"])
    assert read_plan(small(methods=None)).trials("wpgnn") == 64


def test_the_system_changes_and_adds_entries_but_hides_no_typo():
    prior = [("prior.definitions", {"drive": "b*u", "sum": "a*x + drive"}), ("prior.dynamics.x", "sum")]
    system = {"definitions": {"limited": "min(u, 0)", "drive": "b*limited"}}
    assert read_study(read_plan(small(system=system), prior)).records["train"][0].noise_free.max() == 0
    with pytest.raises(InputError, match=r"system\.parameters\.aa: no equation uses it; did you mean 'a'"):
        read_study(read_plan(small(system={"parameters": {"aa": 0.5}})))


def test_an_output_that_validation_lacks_is_named():
    record = {"signals": {"u": "sin(k)"}, "samples": 30}
    data = {"train": record, "validation": Record({"u": [1, 2, 3], "y": [0, 1, 2]})}
    study = read_study(read_plan(small(data=data), [("prior.outputs.z", "2*x")]))
    assert "No validation record measures z" in study.findings(study.assignments()["search"].problem)[0].text
