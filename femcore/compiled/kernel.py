"""The decorator for compiled functions, with a disk cache that cannot go stale.

Numba keys its cache on the caller's file alone, so an edit to a callee elsewhere would leave
old machine code in use. Each module's cache therefore lives in a folder named by a hash of
that module and of every femcore module that it imports, directly or not.

Numba itself is imported when the first kernel is called.
"""

import functools
import hashlib
import os
import re
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

_F = TypeVar("_F", bound=Callable[..., Any])
_PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(rb"^ *from (femcore[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_lock = threading.Lock()
_c_functions: dict[Callable[..., None], Any] = {}  # their code lives only as long as they do


class _Kernel:
    """Python calls its `entry`. Another kernel asks for its type, and so gets its callee."""

    def __init__(self, function: Callable[..., Any], *, inline: bool) -> None:
        functools.update_wrapper(self, function)
        self._function, self._inline = function, inline
        self._entry: Any = None
        _module_digest(function.__module__)  # now, while the files are those that were imported

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return (self._entry or self.entry)(*arguments, **keywords)

    def __reduce__(self) -> str:
        return self._function.__qualname__

    @property
    def entry(self) -> Any:
        with _lock:
            if self._entry is None:
                self._entry = _pipeline().entry(self._function, _cache_folder(self._function))
            return self._entry

    @functools.cached_property
    def _callee(self) -> Any:
        return _pipeline().callee(self._function, inline=self._inline)

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_


class _Intrinsic:
    def __init__(self, home: Callable[[], ModuleType], name: str) -> None:
        self._home, self._name = home, name

    @functools.cached_property
    def _numba_type_(self) -> Any:
        return _pipeline().type_of_intrinsic(getattr(self._home(), self._name))


def kernel(function: _F) -> _F:
    """Compile a serial function that releases the GIL and allocates nothing.

    Without allocation there is no need to count references to arrays, which would cost more
    than a small solve does.
    """
    return cast(_F, _Kernel(function, inline=False))


def inlined(function: _F) -> _F:
    """A `kernel` that is small and hot enough to be copied into its callers."""
    return cast(_F, _Kernel(function, inline=True))


def intrinsic(home: Callable[[], ModuleType], name: str) -> Any:
    """A function for kernels, written in LLVM's IR as `name` in the module that `home` imports."""
    return _Intrinsic(home, name)


def c_address(function: Callable[..., None], signature: str) -> int:
    """Compile a `kernel` that is called as C would call it. The address holds in this process."""
    with _lock:
        if function not in _c_functions:
            folder = _cache_folder(function)
            _c_functions[function] = _pipeline().c_entry(function, signature, folder)
        return int(_c_functions[function].address)


def _pipeline() -> ModuleType:
    from femcore.compiled import pipeline

    return pipeline


def _settings() -> Any:
    from numba import config

    return config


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
    if chosen := _settings().CACHE_DIR:
        yield Path(chosen) / "ferel"
    yield _PACKAGE / "__pycache__" / "kernels"
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isabs(user):
        yield Path(user) / "ferel"


@functools.cache
def _module_digest(module: str) -> str:
    return _digest(_dependencies(module))[:16]


def _cache_folder(function: Callable[..., Any]) -> str | None:
    """None to compile afresh in each process."""
    # Numba's own key leaves out whether indices are checked.
    checks = "-checked" if _settings().BOUNDSCHECK else ""
    return writable_folder(_module_digest(function.__module__) + checks)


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
