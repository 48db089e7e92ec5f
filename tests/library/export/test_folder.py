"""What an export may do to the user's folder."""

from dataclasses import replace

import pytest

from wpgnn import InputError, Model
from wpgnn.export import FORMATS, export_with
from wpgnn.model import data_of


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("name", ["model.h", "model_card.md"])
def test_another_file_is_refused_before_anything_is_written(name, paper, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=rf"{name} already exists.*--force.*overwrite=True"):
        paper.export("c", tmp_path)
    assert contents(tmp_path) == {name: b"mine"}
    paper.export("c", tmp_path, overwrite=True)
    assert b"mine" not in contents(tmp_path).values()


def test_formats_share_a_folder_and_a_card_that_keeps_notes(paper, tmp_path):
    card = tmp_path / "model_card.md"
    paper.export("python", tmp_path)
    card.write_bytes(card.read_bytes() + b"\nMy note.\n")
    for format in "json", "python", "json":
        paper.export(format, tmp_path)
    assert [card.read_text("utf-8").count(text) for text in ("Use: python", "Use: json", "My note.")] == [1, 1, 1]


def test_another_model_cannot_join_the_folder_unasked(paper, tmp_path):
    paper.export("python", tmp_path)
    with pytest.raises(InputError, match=r"model_card\.md already exists"):
        Model(data_of(paper).with_theta(data_of(paper).theta() / 2)).export("json", tmp_path)


def test_a_file_or_folder_in_the_way(paper, tmp_path):
    (tmp_path / "model.py").mkdir()
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="is a folder"):
        paper.export("python", tmp_path, overwrite=True)
    with pytest.raises(InputError, match="is not a folder"):
        paper.export("python", tmp_path / "file" / "below", overwrite=True)


def test_an_exporter_from_outside_may_write_sub_folders(paper, tmp_path):
    inner = FORMATS["python"]
    exporter = replace(
        inner,
        name="nested",
        write=lambda model, folder: inner.write(model, folder / "code"),
        run=lambda model, folder, u: inner.run(model, folder / "code", u),
    )
    to = tmp_path / "modèle fini"
    exported = export_with(exporter, data_of(paper), to)
    assert exported.checked
    assert exported.files == [to / "code" / "model.py", to / "model_card.md"]


def test_an_unknown_format(paper, tmp_path):
    with pytest.raises(InputError, match="did you mean 'onnx'"):
        paper.export("onx", tmp_path)


def test_files_of_the_model_that_was_replaced_are_named(paper, tmp_path):
    paper.export("python", tmp_path)
    assert "another model" not in paper.export("json", tmp_path).message
    other = Model(data_of(paper).with_theta(data_of(paper).theta() / 2))
    assert "another model as python:" in other.export("json", tmp_path, overwrite=True).message
