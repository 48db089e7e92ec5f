"""Tables and delays in a sweep file."""

import pytest

from support.sweeps import written
from wpgnn import InputError
from wpgnn_pipeline.spec.plan import read_plan
from wpgnn_pipeline.study.fingerprints import study_parts
from wpgnn_pipeline.study.study import read_study

CURVE = {"file": "curve.csv", "x": {"column": "percent", "scale": 0.01}, "y": "volts"}


def study(folder, table, equation="f(x) + delay(u, 2)", curve="100,4,a\n50,3.5,b\n0,3,c\n,,d\n"):
    (folder / "logs").mkdir(exist_ok=True)
    (folder / "logs/curve.csv").write_text(f"percent,volts,note\n{curve}")
    (folder / "logs/log.csv").write_text("u,y\n" + "".join(f"{k % 3},{k % 5}\n" for k in range(40)))
    prior = {"states": ["x"], "inputs": ["u"], "dynamics": {"x": equation}, "outputs": {"y": "x"}}
    data = {"root": "logs", "train": {"file": "log.csv"}, "validation": {"tail": 0.25}}
    return read_study(
        read_plan(written(folder, {"name": "a", "prior": prior | {"tables": {"f": table}}, "data": data}))
    )


def test_a_file_gives_plain_numbers_and_the_same_fingerprint(tmp_path):
    points = {"x": [1, 0.5, 0], "y": [4, 3.5, 3]}
    from_file = study(tmp_path, CURVE)
    assert from_file.prior.arguments()["tables"] == {"f": points}
    assert study_parts(from_file) == study_parts(study(tmp_path, points))


def test_a_changed_table_or_delay_changes_the_fingerprint(tmp_path):
    changes = [{}, {"curve": "100,4,a\n0,3.1,c\n"}, *({"equation": f"f(x) + delay(u, {n})"} for n in (3, 2.5, 3.5))]
    assert len({str(study_parts(study(tmp_path, CURVE, **change))) for change in changes}) == len(changes)


def test_rows_take_one_direction_of_a_cycle(tmp_path):
    cycle = "100,4,a\n0,3,b\n100,4.1,c\n"
    with pytest.raises(InputError, match=r"(?s)tables\.f\.x.*curve\.csv.*falls to 0 at entry 1.*rows"):
        study(tmp_path, CURVE, curve=cycle)
    assert study(tmp_path, CURVE | {"rows": [0, 2]}, curve=cycle).prior.tables["f"].values.tolist() == [4, 3]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (CURVE | {"y": "volt"}, "did you mean 'volts'"),
        (CURVE | {"y": [1, 2]}, r"tables\.f\.y.*a column's name"),
        (CURVE | {"z": "note"}, r"tables\.f\.z.*unknown key"),
        (CURVE | {"file": "none.csv"}, r"tables\.f.*none\.csv"),
        ({"x": [0, 1]}, r"tables\.f\.y"),
        ([0, 1], r"tables\.f.*file, x, y"),
    ],
)
def test_a_mistake_is_placed(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        study(tmp_path, table)


def test_a_point_without_its_value_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"volts.*entry 1 .*is missing"):
        study(tmp_path, CURVE, curve="100,4,a\n50,,b\n0,3,c\n")
