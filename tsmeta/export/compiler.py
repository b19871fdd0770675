"""Building an FMU's binary with the machine's C compiler, and where the standard keeps it."""

import os
import platform
import shlex
import shutil
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

from tsmeta.support.text import one_line

COMPILE_SECONDS = 600
# Fused multiplications would round otherwise from one processor to the next. A library's functions have no prefix.
FLAGS = ("-std=c99", "-O2", "-ffp-contract=off", "-DFMI2_OVERRIDE_FUNCTION_PREFIX", "-shared")
_SYSTEMS = {"win32": ("win", "windows", "dll"), "darwin": ("darwin", "darwin", "dylib")}
_X86 = ("x86_64", "amd64", "x86", "i386", "i686")


def binary_path(identifier: str) -> str:
    """FMI 2.0 has short names for x86 alone, and for other processors the platform tuples of FMI 3.0."""
    short, system, ending = _SYSTEMS.get(sys.platform, ("linux", "linux", "so"))
    bits = 8 * struct.calcsize("P")
    processor = platform.machine().lower()
    if processor.startswith(("arm", "aarch")):
        processor = f"aarch{bits}"
    folder = f"{short}{bits}" if processor in _X86 else f"{processor}-{system}"
    return f"binaries/{folder}/{identifier}.{ending}"


def arguments(source: str, binary: str) -> list[str]:
    """Clang for Windows refuses -fPIC, and has no library m. Neither is needed there."""
    if sys.platform == "win32":
        return [*FLAGS, "-o", binary, source]
    return [*FLAGS, "-fPIC", "-o", binary, source, "-lm"]


def _compiler() -> list[str]:
    """CC is a program's path, which may hold spaces, or else a command such as ``zig cc``."""
    named = os.environ.get("CC", "").strip()
    if not named:
        return [name for name in ("cc", "gcc", "clang") if shutil.which(name)][:1]
    if shutil.which(named):
        return [named]
    try:
        return shlex.split(named.replace("\\", "/") if sys.platform == "win32" else named)
    except ValueError:  # a lone quote
        return [named]


def compiled(code: str) -> bytes | str:
    """The binary, or why there is none."""
    command = _compiler()
    if not command:
        return "no C compiler was found"
    name, *options = command
    if not (program := shutil.which(name)):
        return f"the compiler {name!r} was not found"
    with tempfile.TemporaryDirectory() as folder:
        binary = Path(folder, Path(binary_path("model")).name)
        Path(folder, "model.c").write_text(code, "utf-8")
        command = [os.path.abspath(program), *options, *arguments("model.c", binary.name)]
        try:
            done = subprocess.run(command, cwd=folder, capture_output=True, timeout=COMPILE_SECONDS, check=False)
        except (OSError, subprocess.TimeoutExpired) as error:
            return f"{name} could not be run ({error})"
        if done.returncode or not binary.exists():
            return f"{name} failed ({one_line(done.stderr.decode(errors='replace'))[:300].strip()})"
        return binary.read_bytes()
