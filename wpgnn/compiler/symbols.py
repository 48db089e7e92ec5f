"""The functions that machine code calls. LLVM leaves a call to one that it cannot find pointing nowhere."""

import contextlib
import ctypes
import functools
import struct
import sys

from llvmlite import binding

from ..errors import WpgnnError

_C_LIBRARIES = {"linux": ["libm.so.6"], "darwin": ["/usr/lib/libSystem.B.dylib"], "win32": ["ucrtbase", "ntdll"]}
_SYMBOL_TABLE, _UNDEFINED = 2, 1  # Mach-O's LC_SYMTAB, and N_UNDF | N_EXT


def needed(code: bytes) -> list[str]:
    """What an object file leaves undefined. Unlike the module's text, it has the calls that LLVM added itself."""
    if code.startswith(b"\x7fELF"):  # On Windows too.
        with binding.ObjectFileRef.from_data(code) as file:
            sections = {part.name(): part.data() for part in file.sections() if part.name() in (b".strtab", b".symtab")}
        names, table = sections[b".strtab"], sections[b".symtab"]
        starts = [start for start, section in struct.iter_unpack("<I2xH16x", table) if start and not section]
    else:
        command = 32
        while (header := struct.unpack_from("<6I", code, command))[0] != _SYMBOL_TABLE:
            command += header[1]
        names, table = code[header[4] :], code[header[2] :][: 16 * header[3]]
        # Mach-O puts an underscore before each name.
        starts = [start + 1 for start, kind in struct.iter_unpack("<IB11x", table) if kind == _UNDEFINED]
    return [names[start : names.index(0, start)].decode() for start in starts]


@functools.cache
def register(name: str) -> None:
    for library in ctypes.pythonapi, *map(ctypes.CDLL, _C_LIBRARIES.get(sys.platform, [])):
        with contextlib.suppress(AttributeError):
            return binding.add_symbol(name, ctypes.cast(library[name], ctypes.c_void_p).value)
    raise WpgnnError(f"wpgnn's machine code calls {name}, which neither this Python nor its C library provides")
