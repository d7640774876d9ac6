"""How numba compiles a kernel: as one unit, with all that it calls.

Left alone, numba optimises each function and makes machine code of it, then does both again in
each caller, and in each caller's caller. Here a callee stops at LLVM's IR. Only an entry, which is
what Python calls, goes further. These classes extend numba's internals, so pyproject.toml bounds
its version.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core import caching, codegen, compiler, registry, runtime, types

from femcore.collector import collector_paused

_untyped: Any = (codegen.JITCodeLibrary, compiler.Compiler, registry.CPUDispatcher, caching)
_Library, _Compiler, _Dispatcher, _caching = _untyped
_numba: Any = numba
_runtime: Any = runtime
_types: Any = types
_log = logging.getLogger("femcore.compiled")
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_KERNEL = _OPTIONS | {"nopython": True, "nogil": True, "no_cfunc_wrapper": True}


class _Unit(_Library):  # type: ignore[misc, valid-type]
    """An entry's code, which is optimised as a whole when all its callees have joined it."""

    def finalize(self) -> None:
        # Callers first: the linker drops whatever nothing has called yet.
        self._linking_libraries: list[Any] = list(_callees(self, {}))[::-1]
        super().finalize()


class _Part(_Unit):
    """A callee's own IR, simplified but not linked."""

    def finalize(self) -> None:
        self._finalized = True


def _callees(library: _Unit, found: dict[Any, None]) -> dict[Any, None]:
    """The libraries that it needs, each after those that it calls."""
    for each in library._linking_libraries:
        if each not in found:
            if isinstance(each, _Part):
                _callees(each, found)
            found[each] = None
    return found


class _EntryCompiler(_Compiler):  # type: ignore[misc, valid-type]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        _log.info("Compiling %s.%s", function.__module__, function.__qualname__)
        self.state.library = _Unit(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        with collector_paused():
            return super().compile_extra(function)


class _CalleeCompiler(_Compiler):  # type: ignore[misc, valid-type]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        context = self.state.targetctx
        self.state.library = _Part(context.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        # Callers find the code by its entry point, for which any key will do.
        result = super().compile_extra(function)._replace(entry_point=object())
        context.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result


class _Callee(_Dispatcher):  # type: ignore[misc, valid-type]
    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """One copy serves every value of a constant argument."""
        return super().get_call_template([_types.unliteral(each) for each in arguments], keywords)


class _Cache(_caching.FunctionCache):  # type: ignore[misc, name-defined]
    def load_overload(self, signature: Any, context: Any) -> Any:
        """As numba's, which first imports all that it could compile. Loading needs none of it."""
        _runtime.rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
        return None


@contextmanager
def _caching_in(folder: str | None) -> Iterator[None]:
    previous = _numba.config.CACHE_DIR
    _numba.config.CACHE_DIR = folder or previous
    try:
        yield
    finally:
        _numba.config.CACHE_DIR = previous


def entry(function: Callable[..., Any], folder: str | None) -> Any:
    """The function as Python calls it, with its machine code cached in `folder`, if any."""
    dispatcher = _Dispatcher(function, targetoptions=dict(_KERNEL), pipeline_class=_EntryCompiler)
    if folder is not None:
        with _caching_in(folder):
            dispatcher._cache = _Cache(function)
    return dispatcher


def callee(function: Callable[..., Any], *, inline: bool) -> Any:
    """The function as other kernels call it."""
    options = _KERNEL | {"no_cpython_wrapper": True, "forceinline": inline}
    return _Callee(function, targetoptions=options, pipeline_class=_CalleeCompiler)


def c_entry(function: Callable[..., None], signature: str, folder: str | None) -> Any:
    """The function as C calls it. Its code lives only as long as the result does."""
    options = _OPTIONS | {"cache": folder is not None, "pipeline_class": _EntryCompiler}
    with _caching_in(folder):
        return _numba.cfunc(signature, **options)(function)


def type_of_intrinsic(typer: Callable[..., Any]) -> Any:
    """Numba's type for this intrinsic, whose module may have come with operators of its own."""
    made = _numba.extending.intrinsic(typer)
    target = _Dispatcher.targetdescr
    target.typing_context.refresh()
    target.target_context.refresh()
    return target.typing_context.resolve_value_type(made)
