"""Keeps machine code on disk, under a name that stands for everything it was made from.

numba's own cache watches only the file that defines a kernel, so it would go on running an old
safety rule that the kernel calls in another file. It also fails where nothing is writable.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite  # type: ignore[import-untyped]
import numba
import numpy as np
from numba.core import compiler, config, serialize
from numba.core.runtime import rtsys
from numba.core.types.containers import BaseTuple

from tiger.compiling.kernels import compilations
from tiger.compiling.sources import fingerprint

# Another installation may share the folder, so other versions of a kernel are kept this long.
_KEEP_SECONDS = 14 * 24 * 3600
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_folders() -> list[Path]:
    """Where machine code is looked for. It is saved in the first of these that is writable."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "tiger")]
    beside_the_code = Path(__file__).parent / "__pycache__"
    try:
        users = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    except RuntimeError:  # The user has no home.
        return [beside_the_code]
    return [users / "tiger", beside_the_code]


class KernelCache:
    """What numba's dispatcher asks of a cache. Trouble with a file costs only a compilation."""

    cache_path = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._module = function.__module__
        self._kernel = f"{function.__module__}.{function.__name__}"
        self._line = function.__code__.co_firstlineno
        self._is_closure = function.__closure__ is not None

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's own cache loads all that a compiler needs here, which takes a third of a second.
        rtsys.initialize(context)
        name = self._file_name(signature, context.codegen())
        for path in [folder / name for folder in cache_folders()] if name else []:
            with contextlib.suppress(OSError):
                content = path.read_bytes()
                checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if hashlib.sha256(code).digest() == checksum:
                    return compiler.CompileResult._rebuild(context, *pickle.loads(code))
        compilations.announce()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        name = self._file_name(signature, compiled.codegen)
        # Dynamic globals are addresses in this process.
        if name is None or compiled.library.has_dynamic_globals:
            return
        code = serialize.dumps(compiled._reduce())
        for folder in cache_folders():
            with contextlib.suppress(OSError):
                _write(folder / name, hashlib.sha256(code).digest() + code)
                compilations.saved += 1
                self._remove_old_versions(folder, name)
                return

    def flush(self) -> None:
        """Nothing goes stale, since a change gives another name."""

    def _file_name(self, signature: Any, codegen: Any) -> str | None:
        if self._is_closure or (sources := fingerprint(self._module)) is None:
            return None
        tools = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        options = int(config.OPT), config.BOUNDSCHECK, config.DEBUGINFO_DEFAULT
        version = _digest(sources, self._line, tools, options, codegen.magic_tuple())
        return f"{self._kernel}-{version}-{_digest(*map(_describe, signature))}.nbc"

    def _remove_old_versions(self, folder: Path, name: str) -> None:
        current = name.rpartition("-")[0]
        for path in folder.glob(f"{self._kernel}-*"):
            age = time.time() - path.stat().st_mtime
            if age > _KEEP_SECONDS and not path.name.startswith(current):
                path.unlink(missing_ok=True)


def _describe(kind: Any) -> object:
    """An argument's type. numba's name for a named tuple leaves out the order of its fields."""
    if isinstance(kind, BaseTuple):
        return str(kind), getattr(kind, "fields", ()), [_describe(member) for member in kind]
    return str(kind)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all, since other processes may be reading and writing the same file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
    try:
        unfinished.write_bytes(content)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
