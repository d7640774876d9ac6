"""Limit states and exceptions in a form that can pass between processes."""

import io
import marshal
import pickle
import sys
import threading
import traceback
import uuid
from collections.abc import Callable
from pathlib import Path
from types import CodeType, ModuleType, TracebackType
from typing import Any, NamedTuple

from coupling.model_file import MODULE_NAME
from reliability.limit_state import BoundLimitState

_LIBRARIES = ("coupling", "femcore", "reliability")
_registry = threading.Lock()  # cloudpickle's list of modules is global


class CannotSend(Exception):
    """A limit state that does not pickle, or that a worker cannot load."""


class Parcel(NamedTuple):
    key: str
    data: bytes


def pack(bound: BoundLimitState) -> Parcel:
    return Parcel(uuid.uuid4().hex, dumps(bound))


def dumps(value: object, reduce: Callable[[object], Any] = lambda _: None) -> bytes:
    """Pickle with the user's own modules by value, since a worker may lack them or their state.

    `reduce` may give an object's replacement, as `__reduce__` does.
    """
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: object) -> Any:
            if isinstance(item, CodeType):  # cloudpickle drops the file name, which errors need
                return marshal.loads, (marshal.dumps(item),)
            return reduce(item) or super().reducer_override(item)

    with _registry:
        registered, file = cloudpickle.list_registry_pickle_by_value(), io.BytesIO()
        modules = [module for module in _own_modules() if module.__name__ not in registered]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            Pickler(file).dump(value)
        except Exception as error:
            raise CannotSend(f"{type(error).__name__}: {error}") from error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


def _own_modules() -> list[ModuleType]:
    """The model file, and the Python modules beside it or beside the running script or notebook."""
    scripts = (_file(sys.modules.get(name)) for name in (MODULE_NAME, "__main__"))
    folders = [script.resolve().parent for script in scripts if script] or [Path.cwd()]

    def is_own(name: str, module: ModuleType) -> bool:
        package, file = name.partition(".")[0], _file(module)
        if package in _LIBRARIES or file is None or module.__name__ != name:
            return False
        return name == MODULE_NAME or (
            file.suffix == ".py"
            and any(file == f / f"{package}.py" or f / package in file.parents for f in folders)
        )

    return [module for name, module in list(sys.modules.items()) if is_own(name, module)]


def _file(module: object) -> Path | None:
    name = vars(module).get("__file__") if isinstance(module, ModuleType) else None
    return Path(name).absolute() if isinstance(name, str) else None


class _Frame(NamedTuple):
    file: str
    line: int
    function: str
    module: str


class Raised(NamedTuple):
    """An exception with its traceback and its cause, both of which pickling drops."""

    data: bytes
    text: str
    frames: list[_Frame]
    cause: "Raised | None"

    @classmethod
    def of(cls, error: BaseException) -> "Raised":
        try:
            data = pickle.dumps(error)
        except Exception:
            data = b""
        frames = [
            _Frame(f.f_code.co_filename, line, f.f_code.co_name, str(f.f_globals.get("__name__")))
            for f, line in traceback.walk_tb(error.__traceback__)
        ]
        cause = None if error.__cause__ is None else cls.of(error.__cause__)
        return cls(data, f"{type(error).__name__}: {error}", frames, cause)

    def rebuilt(self) -> BaseException:
        try:
            error: BaseException = pickle.loads(self.data)
        except Exception:
            error = RuntimeError(self.text)
        error.__cause__ = None if self.cause is None else self.cause.rebuilt()
        trace = None
        for frame in reversed(self.frames):
            trace = _traceback_entry(frame, trace)
        return error.with_traceback(trace)


def _traceback_entry(frame: _Frame, inner: TracebackType | None) -> TracebackType:
    """Frames cannot be constructed, so take one from code that claims to be at that place."""
    code = compile("here()", frame.file, "eval").replace(co_name=frame.function)
    stand_in = eval(code, {"__name__": frame.module, "here": sys._getframe})
    return TracebackType(inner, stand_in, -1, frame.line or 0)
