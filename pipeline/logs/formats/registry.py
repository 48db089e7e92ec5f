"""Which module reads which file."""

import contextlib
import importlib
import threading
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from wpgnn.errors import InputError, WpgnnError

from ...text import read_bytes
from ..files import check_exists
from ..isolation import Isolated
from ..tables.table import Options, Table


@dataclass(frozen=True)
class Format:
    """A module of this package with a function `read(path, options) -> Table`, imported on first use."""

    module: str
    title: str
    suffixes: tuple[str, ...] = ()
    signatures: tuple[bytes, ...] = ()
    """How its files start."""
    member: bytes = b""
    """Part of an early member's name, which tells zip archives apart."""
    offsets: tuple[int, ...] = (0,)
    """Where a signature may stand."""
    isolated: bool = False
    """Whether a child process reads it, because its library parses it in native code."""
    seconds: float = 0
    """If damage can make that library loop: the processor time that a file gets, and gets again for each MB."""


GZIP = b"\x1f\x8b"
TEXT = Format("plain_text", "text")
FORMATS = [
    Format("npz", "NumPy .npz", (".npz",), (b"PK\x03\x04",), b".npy"),
    Format("npy", "NumPy .npy", (".npy",), (b"\x93NUMPY",)),
    Format("xlsx", "xlsx", (".xlsx", ".xlsm"), (b"PK\x03\x04",), b".xml"),
    Format("parquet", "Parquet", (".parquet", ".pq"), (b"PAR1\x15",), isolated=True),
    Format(
        "mat73", "MATLAB v7.3", (), (b"MATLAB 7.3 MAT", b"\x89HDF\r\n"), offsets=(0, 512), isolated=True, seconds=20
    ),
    Format("mat", "MATLAB .mat", (".mat",), (b"MATLAB 5.0 MAT",), isolated=True),
]
_EXPORT = "which wpgnn does not read; export it as CSV, Parquet or .mat"
UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old .xls or password-protected workbook; save it as .xlsx or CSV",
    b"\xfd7zXZ\x00": "an xz archive; unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive; unpack it first",
    b"PK\x03\x04": "a zip archive; unpack it first",
    b"version https://git-lfs": "a Git LFS pointer; fetch the data with `git lfs pull`",
    b"TDSm": f"a binary TDMS file of NI, {_EXPORT}",
    b"MDF     ": f"a binary ASAM MDF file, {_EXPORT}",
    b"#ROSBAG": f"a binary ROS bag, {_EXPORT}",
    b"\x89MCAP": f"a binary MCAP file, {_EXPORT}",
    b"ULog\x01": f"a binary PX4 ULog file, {_EXPORT}",
    b"SQLite format 3\x00": f"a binary SQLite database, {_EXPORT}",
    b"ARROW1": f"a binary Feather file, {_EXPORT}",
    b"%PDF-": "a PDF document; export the data as CSV",
}
_ALWAYS_KEPT, _MOST_KEPT = 4, 500
_KEPT_CELLS = 10_000_000
"""Beyond the last few, tables are kept only while all have no more cells than this."""
_kept: dict[object, tuple[Table, int]] = {}
"""Tables and their numbers of cells, with the one that was used last at the end."""
_lock = threading.Lock()


def read_table(path: Path, options: Options | None = None) -> Table:
    """Read a file of any known format. The last tables are kept until their files change, for other records to use."""
    check_exists(path)
    head = read_bytes(path, 1024)
    if not head:
        raise InputError(f"{path}: the file is empty")
    status = path.stat()
    options = options or Options()
    key = (path, options, path.resolve(), status.st_mtime_ns, status.st_ctime_ns, status.st_size)
    with _lock:
        if key not in _kept:
            table = _read(_format_of(path, head), path, options)
            _kept[key] = table, sum(column.size for column in (*table.columns, *table.arrays))
        _kept[key] = table, _ = _kept.pop(key)
        while len(_kept) > _ALWAYS_KEPT and (
            len(_kept) > _MOST_KEPT or sum(cells for _, cells in _kept.values()) > _KEPT_CELLS
        ):
            del _kept[next(iter(_kept))]
    return table


def _format_of(path: Path, head: bytes) -> Format:
    if head.startswith(GZIP):
        with contextlib.suppress(zlib.error):  # The reader of text says more about it.
            inner = zlib.decompressobj(wbits=31).decompress(head, len(head) + 512)
            binary = (*UNSUPPORTED, *(signature for known in FORMATS for signature in known.signatures))
            if inner.startswith(binary) or inner.startswith(b"ustar", 257):
                raise InputError(f"{path}: is a gzip archive of something other than text; unpack it first")
        return TEXT
    if head.startswith(b"PK") and b"opendocument" in head:
        raise InputError(f"{path}: is an OpenDocument file; save it as .xlsx or CSV")
    for known in FORMATS:
        if any(head.startswith(known.signatures, offset) for offset in known.offsets) and known.member in head:
            return known
    named = next((known for known in FORMATS if path.suffix.lower() in known.suffixes), TEXT)
    for signature, what in UNSUPPORTED.items():
        if head.startswith(signature) and signature not in named.signatures:
            raise InputError(f"{path}: is {what}")
    return named


def _read(kind: Format, path: Path, options: Options) -> Table:
    read = partial(importlib.import_module(f".{kind.module}", __package__).read, path, options)
    guarded = partial(_guarded, kind, path)
    if not kind.isolated:
        return guarded(read)
    folder = path.anchor if path.is_absolute() else str(Path.cwd())
    fetch = Isolated(read, folder, kind.seconds * (1 + path.stat().st_size / 1e6)).fetch
    table = guarded(fetch)
    # Many records may be cut out of one array, so it crosses over only once.
    whole = cache(partial(guarded, fetch))
    return table.with_cells(lambda j: partial(guarded, fetch, j) if j < len(table.columns) else partial(whole, j))


def _guarded(kind: Format, path: Path, read: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return read(*arguments)
    except (WpgnnError, MemoryError):
        raise
    except Exception as error:
        if kind is TEXT:
            raise
        # The libraries report a damaged file with exceptions of nearly every class.
        raise InputError(f"{path}: is damaged or not a {kind.title} file ({error})") from error
