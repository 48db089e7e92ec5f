"""Text files, in whatever encoding they were saved."""

import codecs
import re
import stat
from pathlib import Path

from wpgnn.errors import InputError, suggestion

MAX_BYTES = 1_000_000_000
MEMORY_PER_BYTE = 8
GUESSED = "Not UTF-8, so read as Windows-1252; accented names may be wrong."
"""The note on a file whose encoding is not known."""
_HEAD = 4096
_SAVE = "save it as UTF-8"

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32-LE",
    codecs.BOM_UTF32_BE: "UTF-32-BE",
    codecs.BOM_UTF16_LE: "UTF-16-LE",
    codecs.BOM_UTF16_BE: "UTF-16-BE",
    codecs.BOM_UTF8: "UTF-8",
}
_ZERO_BYTES = {(1, 2, 3): "UTF-32-LE", (0, 1, 2): "UTF-32-BE", (1, 3): "UTF-16-LE", (0, 2): "UTF-16-BE"}


def check_size(path: Path, size: int) -> None:
    """Refuse `size` bytes of content if they are past the limit."""
    if size > MAX_BYTES:
        raise InputError(
            f"{path}: holds {size / 1e9:.1f} GB, and the limit is {MAX_BYTES / 1e9:g} GB. Reading it would take about "
            f"{size * MEMORY_PER_BYTE / 1e9:.0f} GB of memory; save the part that you need in a file of its own"
        )


def read_bytes(path: Path, count: int = -1) -> bytes:
    """The first `count` bytes, or all, of an ordinary file within the size limit."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: is {'a folder' if path.is_dir() else 'a device or pipe'}, not a file")
        check_size(path, status.st_size)
        with path.open("rb") as file:
            return file.read(count)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file{_neighbour(path)}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None


def read_text(path: Path, encoding: str | None = None) -> tuple[str, str | None]:
    """A file's text, as `decode_text` gives it."""
    return decode_text(path, read_bytes(path), encoding)


def decode_text(path: Path, raw: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text with newlines normalised, and a note unless it was plain UTF-8.

    A byte-order mark overrules `encoding`. Without either, what is not Unicode is read as Windows-1252.
    """
    marked = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    is_binary = not _reads_as_text(raw, marked or _wide_encoding(raw[:_HEAD]) or "latin-1")
    if is_binary and not (encoding and _reads_as_text(raw, encoding)):
        raise InputError(f"{path}: is a binary file of a format that wpgnn does not read; save or export it as text")
    text, note = _decode(path, raw, marked, encoding)
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if not _is_text(text):
        raise InputError(f"{path}: is not text in the encoding {encoding}; check `encoding`, or leave it out")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text, note


def _reads_as_text(raw: bytes, encoding: str) -> bool:
    try:
        # A logger that sets aside its file in advance leaves zeros at the end.
        return _is_text(raw[: 4 * _HEAD].decode(encoding, "replace").rstrip("\x00"))
    except (LookupError, ValueError):
        return False


def _is_text(text: str) -> bool:
    """Devices put a few kinds of control character into their logs, but not most kinds, and hardly any zeros."""
    head = text[:_HEAD]
    controls = re.findall(r"[\x00-\x08\x0e-\x1f]", head)
    return head.count("\x00") <= len(head) / 100 and (len(set(controls)) < 12 or len(controls) < len(head) / 20)


def _decode(path: Path, raw: bytes, marked: str | None, encoding: str | None) -> tuple[str, str | None]:
    if marked:
        return _decode_as(path, raw, marked, _SAVE), f"Read as {marked} with a byte-order mark."
    advice = "check `encoding`, or save it as UTF-8" if encoding else _SAVE
    if encoding := encoding or _wide_encoding(raw[:_HEAD]):
        text = _decode_as(path, raw, encoding, advice)
        return text, None if codecs.lookup(encoding).name == "utf-8" else f"Read as {encoding}."
    try:
        return raw.decode("utf-8"), None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    # Another editor, or noise on a serial line, can leave a few stray bytes in what is plainly UTF-8.
    sound = raw.decode("utf-8", "ignore")
    stray, accented = len(raw) - len(sound.encode()), len(sound) - len(sound.encode("ascii", "ignore"))
    if accented >= 3 * stray:
        return raw.decode("utf-8", "replace"), f"Read as UTF-8, though line {line} has a stray byte."
    # Digits and delimiters are the same in every legacy code page, so only names can come out wrong.
    return raw.decode("cp1252", "replace"), GUESSED


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, from where the zero bytes of ASCII characters fall."""
    return _ZERO_BYTES.get(tuple(i for i in range(4) if head[i::4].count(0) > 0.3 * len(head[i::4])))


def _decode_as(path: Path, raw: bytes, encoding: str, advice: str) -> str:
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: is not valid {encoding}; {advice}") from None
    except (LookupError, ValueError):
        raise InputError(f"{path}: `encoding: {encoding}` is unknown; try utf-8, cp1252 or shift_jis") from None


def _neighbour(path: Path) -> str:
    try:
        hint = suggestion(path.name, sorted(entry.name for entry in path.parent.iterdir()))
    except OSError:
        return f"; there is no folder {path.parent}"
    return f"; {hint}" if hint.startswith("did") else ""
