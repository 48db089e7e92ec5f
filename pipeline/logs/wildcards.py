"""An entry with wildcards as the records that it stands for: one for each file, and for each index of an array."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from wpgnn.errors import InputError

from .files import is_pattern, matching, no_match
from .keys import ColumnSource, MeasuredRecord, Reading, sliced
from .streams import open_table, reading_of
from .tables.names import hint
from .tables.paths import STAR, describe, indices

_Match = TypeVar("_Match")
_Keys = TypeVar("_Keys", bound=Reading)


def expanded(record: MeasuredRecord, root: Path) -> list[MeasuredRecord]:
    """Records without wildcards, each with a name of its own. An entry that has none comes back as it is."""
    return [own for one in records_by_file(record, root) for own in _by_index(one, root)]


def records_by_file(record: MeasuredRecord, root: Path) -> list[MeasuredRecord]:
    """With the wildcards of `file` filled in. In a column's own `file`, they stand for the same."""
    patterns = {name: own for name in record.columns if (own := record.source(name).file) and is_pattern(root, own)}
    if not is_pattern(root, record.file):
        for name, pattern in patterns.items():
            if not matching(root, pattern):
                raise no_match(root, pattern)
            cause = f"{pattern} has a wildcard, so the record's own `file` needs one too, to pair their files"
            raise InputError(cause, ("columns", name, "file"))
        return [record]
    if not (files := matching(root, record.file)):
        raise no_match(root, record.file)
    partners = {name: {parts: file for file, parts in matching(root, own).items()} for name, own in patterns.items()}
    labels, records = _labels(record.file, files), []
    for file in _chosen(record, list(files), f"files that match {record.file}"):
        columns = dict(record.columns)
        for name, found in partners.items():
            if files[file] not in found:
                cause = f"no file matches {patterns[name]} with the wildcards as in {file}: {', '.join(files[file])}"
                raise InputError(cause, ("columns", name, "file"))
            columns[name] = record.source(name).model_copy(update={"file": found[files[file]]})
        records.append(_one_of(record, labels[file], file=file, columns=columns))
    return records


def _labels(pattern: str, files: Iterable[str]) -> dict[str, str]:
    """A file's name without its extensions, after those of its folders that a wildcard has chosen."""
    given = Path(os.path.expanduser(pattern)).parts
    paths = {}
    for file in files:
        *folders, name = Path(file).parts
        fixed = next((i for i, (a, b) in enumerate(zip(folders, given, strict=False)) if a != b), len(folders))
        paths[file] = Path("-".join([*folders[fixed:], name]))
    short = {file: Path(path.name.removesuffix(".gz")).stem for file, path in paths.items()}
    return short if len(set(short.values())) == len(short) else {file: path.name for file, path in paths.items()}


def _by_index(record: MeasuredRecord, root: Path) -> list[MeasuredRecord]:
    starred = dict(_starred(record, root))
    if not starred:
        if record.matches is not None:
            raise InputError("there is no wildcard in `file`, and no [*] in a column, to take part of", ("matches",))
        return [record]
    (first, found), *others = starred.items()
    for key, own in others:
        if own != found:
            index = min(set(own) ^ set(found))
            has, lacks = (key, first) if index in own else (first, key)
            raise InputError(
                f"{root / record.file}: {has} has {len(starred[has])} indices and {lacks} has {len(starred[lacks])}, "
                f"without {index}. Each record needs both"
            )
    records = []
    for index in _chosen(record, found, f"indices of {first}"):
        columns = {name: _filled(record.source(name), starred, index) for name in record.columns}
        array = first.partition("[")[0].rpartition(".")[2]
        records.append(_one_of(_filled(record, starred, index), str(index), array, columns=columns))
    return records


def _starred(record: MeasuredRecord, root: Path) -> Iterator[tuple[str, list[int]]]:
    """Each key with a `*` for an index, and its indices. A column that has that very name wins."""
    sources = [(f"columns.{name}", record.source(name)) for name in record.columns]
    for setting, source in [*sources, ("time", ColumnSource())]:
        file, reading = reading_of(record, source)
        times = reading.time if isinstance(reading.time, tuple) else (reading.time,)
        for key in (key for key in (source.column, *times) if isinstance(key, str) and STAR.search(key)):
            table = open_table(root, file, reading)
            if any(column.name == key for column in table.columns):
                continue
            if len(STAR.findall(key)) > 1:
                raise InputError(f"{table.path}: {key!r} has more than one `*`; give an index for all but one")
            if not (found := indices(table, key, setting)):
                names = [*map(describe, table.arrays), *(column.name for column in table.columns)]
                raise InputError(f"{table.path}: nothing matches {key!r}; {hint(key, filter(None, names))}")
            yield key, found


def _filled(keys: _Keys, starred: dict[str, list[int]], index: int) -> _Keys:
    def filled(key: Any) -> Any:
        if isinstance(key, tuple):
            return tuple(map(filled, key))
        return STAR.sub(str(index), key) if key in starred else key

    return keys.model_copy(update={key: filled(value) for key, value in keys if key in ("column", "time")})


def _chosen(record: MeasuredRecord, found: list[_Match], what: str) -> list[_Match]:
    part = sliced(record.matches, len(found), "matches", f"the {len(found)} {what}")
    return found[part.start : part.stop]


def _one_of(record: MeasuredRecord, label: str, default: str = "", **keys: Any) -> MeasuredRecord:
    name = "-".join(filter(None, (record.name or default, label)))
    return record.model_copy(update=keys | {"name": name, "matches": None})
