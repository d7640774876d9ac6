"""The decorator for compiled functions, with a disk cache that cannot go stale.

Numba keys its cache on the caller's file alone, so an edit to a callee elsewhere would leave
old machine code in use. Each module's cache therefore lives in a folder named by a hash of
that module and of every femcore module that it imports, directly or not.
"""

import functools
import hashlib
import os
import re
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_F = TypeVar("_F", bound=Callable[..., Any])
_PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(rb"^from (femcore[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_settings: Any = numba.config
_c_lock = threading.Lock()
_c_functions: dict[Callable[..., None], Any] = {}  # their code lives only as long as they do


def kernel(function: _F) -> _F:
    """Compile a serial function that releases the GIL and allocates nothing.

    Without allocation there is no need to count references to arrays, which would cost more
    than a small solve does.
    """
    return _compile(function)


def inner_kernel(function: _F) -> _F:
    """A `kernel` that only other kernels call. Leaving out Python's way in halves its compiling."""
    return _compile(function, no_cpython_wrapper=True)


def inlined(function: _F) -> _F:
    """A `kernel` that is small and hot enough to be copied into its callers."""
    return _compile(function, forceinline=True)


def c_address(function: Callable[..., None], signature: str) -> int:
    """Compile a `kernel` that is called as C would call it. The address holds in this process."""
    with _c_lock:
        if function not in _c_functions:
            _c_functions[function] = _cached(function, functools.partial(numba.cfunc, signature))
        return int(_c_functions[function].address)


def _compile(function: _F, **options: bool) -> _F:
    jit = functools.partial(numba.njit, nogil=True, no_cfunc_wrapper=True, **options)
    return cast(_F, _cached(function, jit))


def _cached(function: Callable[..., Any], jit: Callable[..., Any]) -> Any:
    folder = _cache_folder(function.__module__)
    previous = _settings.CACHE_DIR
    _settings.CACHE_DIR = folder or previous
    try:
        return jit(_nrt=False, error_model="numpy", cache=folder is not None)(function)
    finally:
        _settings.CACHE_DIR = previous


@functools.cache
def solver_digest() -> str:
    """A hash of femcore's source, less its pictures: it changes whenever the numerics might."""
    return _digest(file for file in _PACKAGE.rglob("*.py") if file.parent != _PACKAGE / "plot")


def _digest(files: Iterable[Path]) -> str:
    texts = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(b"\0".join(texts)).hexdigest()


def _source_of(module: str) -> Path:
    return _PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")


@functools.cache
def _imports(file: Path) -> list[Path]:
    modules = []
    for package, names in _IMPORT.findall(file.read_bytes()):
        modules += [package, *(package + b"." + name for name in re.findall(rb"\w+", names))]
    sources = (_source_of(module.decode()) for module in modules)
    return [source for source in sources if source.is_file()]


def _dependencies(module: str) -> set[Path]:
    found: set[Path] = set()
    pending = [_source_of(module)]
    while pending:
        file = pending.pop()
        if file not in found:
            found.add(file)
            pending += _imports(file)
    return found


def _cache_roots() -> Iterator[Path]:
    if _settings.CACHE_DIR:
        yield Path(_settings.CACHE_DIR) / "ferel"
    yield _PACKAGE / "__pycache__" / "kernels"
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isabs(user):
        yield Path(user) / "ferel"


@functools.cache
def _cache_folder(module: str) -> str | None:
    """None to compile afresh in each process."""
    # Numba's own key leaves out whether indices are checked.
    name = _digest(_dependencies(module))[:16] + ("-checked" if _settings.BOUNDSCHECK else "")
    return writable_folder(name)


@functools.cache
def writable_folder(name: str) -> str | None:
    """A folder of this name in the first cache that can be written to, if any can."""
    for root in _cache_roots():
        try:
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
        except OSError:
            continue
        return str(root / name)
    return None
