"""Text, also packed with gzip: JSON Lines, or else rows of cells."""

import gzip
import zlib
from pathlib import Path

from wpgnn.errors import InputError

from ...text import MAX_BYTES, decode_text, read_bytes
from ..tables.table import Options, Table
from . import delimited, json_lines
from .registry import GZIP


def read(path: Path, options: Options) -> Table:
    """The content decides how the text is split."""
    raw = _unpacked(path) if read_bytes(path, len(GZIP)) == GZIP else read_bytes(path)
    text, note = decode_text(path, raw, options.encoding)
    del raw
    notes = [note] if note else []
    if json_lines.is_json(text):
        return json_lines.parse(path, text, notes)
    return delimited.parse(path, text, options, notes)


def _unpacked(path: Path) -> bytes:
    parts, size = [], 0
    try:
        with gzip.open(path) as file:
            while size <= MAX_BYTES and (part := file.read(2**24)):
                parts.append(part)
                size += len(part)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: is a damaged or incomplete gzip file ({error})") from None
    if size > MAX_BYTES:
        raise InputError(
            f"{path}: unpacks to more than the limit of {MAX_BYTES / 1e9:g} GB; "
            "save the part that you need in a file of its own"
        )
    if not size:
        raise InputError(f"{path}: the file is empty")
    return b"".join(parts)
