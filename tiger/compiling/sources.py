"""Decides which source files a kernel's machine code depends on, and digests their contents.

Machine code holds copies of the kernels that it calls and of the constants that it reads, so it
depends on its own module and on every module of the project that this imports, directly or not.
"""

import ast
import functools
import hashlib
import importlib.util
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tiger.compiling import LOADED_AT

_PACKAGES = ("tiger", "fleetlogs")


class _Source(NamedTuple):
    digest: bytes
    imports: frozenset[str]


@functools.cache
def fingerprint(module: str) -> str | None:
    """A digest of the module and all that it imports from the project, or from its own package.

    None if the files cannot vouch for the code in memory: one is unreadable, or has been replaced
    since this process started, as by an upgrade under a running service.
    """
    packages = {*_PACKAGES, module.partition(".")[0]}
    digests: dict[str, bytes] = {}
    waiting = {module}
    while waiting:
        name = waiting.pop()
        path = _find(name)
        if path is None and name not in sys.modules:
            continue  # In `from a import b`, b need not be a module.
        if path is None or (source := _read(name, path)) is None:
            return None
        digests[name] = source.digest
        waiting |= {each for each in source.imports if each.partition(".")[0] in packages}
        waiting -= digests.keys()
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()


def _find(module: str) -> Path | None:
    """The module's source file, found without importing it."""
    if loaded := getattr(sys.modules.get(module), "__file__", None):
        return Path(loaded)
    package, *inner = module.split(".")
    spec = None if package == "__main__" else importlib.util.find_spec(package)
    for root in (spec and spec.submodule_search_locations) or ():
        stem = Path(root, *inner)
        for path in (stem / "__init__.py", stem.with_suffix(".py")):
            if path.is_file():
                return path
    return None


@functools.cache
def _read(module: str, path: Path) -> _Source | None:
    try:
        text = path.read_bytes()
        if LOADED_AT < path.stat().st_ctime <= time.time():
            return None
        tree = ast.parse(text)
    except (OSError, SyntaxError, ValueError):
        return None
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    return _Source(hashlib.sha256(text).digest(), frozenset(_imports(tree, package)))


def _imports(node: ast.AST, package: str) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
        yield origin
        yield from (f"{origin}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.If) and getattr(node.test, "id", None) == "TYPE_CHECKING":
        for child in node.orelse:
            yield from _imports(child, package)
    else:
        for part in ast.iter_child_nodes(node):
            if not isinstance(part, ast.expr):
                yield from _imports(part, package)
