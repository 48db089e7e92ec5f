"""A sweep file that is not UTF-8 is never garbled without a word."""

import pytest

from wpgnn.errors import InputError
from wpgnn_pipeline.spec.source import Source


def source(tmp_path, text, encoding):
    (tmp_path / "s.yaml").write_bytes(text.encode(encoding))
    return Source.read(tmp_path / "s.yaml")


@pytest.mark.parametrize(("word", "encoding"), [("Печь", "cp1251"), ("加熱器", "shift_jis"), ("加热器", "gbk")])
def test_another_script_is_refused_unless_only_comments_have_it(tmp_path, word, encoding):
    with pytest.raises(InputError, match=r"line 2: name: .*garbled.*save it as UTF-8"):
        source(tmp_path, f"seeds: 1\nname: {word}\n", encoding)
    assert source(tmp_path, f"name: oven  # {word}\n", encoding).findings == []
    assert source(tmp_path, f"name: {word}\n", "utf-8").findings == []


def test_western_letters_are_read_with_a_warning(tmp_path):
    found = source(tmp_path, "seeds: 1\nname: Größe °C\n", "cp1252")
    assert found.data["name"] == "Größe °C"
    assert "line 2" in found.findings[0].text


def test_a_column_that_is_not_found_points_at_the_encoding(tmp_path):
    found = source(tmp_path, "data: {train: {columns: {u: вход}}}\n", "cp1251")
    name = found.data["data"]["train"]["columns"]["u"]
    assert "save it as UTF-8" in str(found.error(("data", "train"), f"has no column {name!r}."))


def test_a_stray_byte_does_not_garble_the_rest(tmp_path):
    (path := tmp_path / "s.yaml").write_bytes("name: Печь\n".encode() + b"# 20 \xb0C\n")
    assert Source.read(path).data == {"name": "Печь"}
    path.write_bytes("name: Печь\n".encode() + b"unit: \xb0C\n")
    with pytest.raises(InputError, match=r"line 2.*not UTF-8"):
        Source.read(path)
