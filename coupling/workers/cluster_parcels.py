"""Packs a model for machines that have neither its file nor the modules beside it."""

import copy
import hashlib
import io
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple
from uuid import uuid4

import cloudpickle

from coupling.limit_state import BoundFELimitState
from coupling.model_file import MODULE_NAME
from coupling.workers.cluster_tasks import ClusterError, code_from_file
from reliability.limit_state import BoundLimitState
from reliability.sampling.blocks import BlockTask

_OWN_PACKAGES = ("coupling", "femcore", "reliability")
_registry = threading.Lock()  # cloudpickle's list of modules is global


class Parcel(NamedTuple):
    key: str
    data: bytes


def pack_model(bound: BoundLimitState) -> Parcel:
    """Its key is new, so that a worker never answers with the state of an earlier run."""
    return Parcel(uuid4().hex, _dumps(bound))


def pack_sampler(task: BlockTask) -> Parcel:
    """The task without its limit state. Every round of a run gives the same key."""
    problem = copy.copy(task.problem)
    vars(problem).update(bound=None, limit_state=None, _wrappers=())
    data = _dumps(replace(task, problem=problem))
    return Parcel(hashlib.sha256(data).hexdigest(), data)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: object) -> Any:
        if isinstance(value, BoundFELimitState):
            # One thread. No cache, whose hits would depend on which worker got which sample.
            return BoundFELimitState, (value.function, 1, 0)
        if isinstance(value, CodeType):  # cloudpickle drops the file's name, which errors show
            return code_from_file, (value.co_filename, *self.dispatch_table[CodeType](value))
        return super().reducer_override(value)


def _dumps(value: object) -> bytes:
    file = io.BytesIO()
    try:
        with _by_value(_user_modules()):
            _Pickler(file).dump(value)
    except Exception as error:
        raise ClusterError(
            f"The model cannot be sent to the cluster: {type(error).__name__}: {error}. "
            "Open files, locks and connections inside the function, not outside it."
        ) from error
    return file.getvalue()


@contextmanager
def _by_value(modules: list[ModuleType]) -> Iterator[None]:
    with _registry:
        registered = cloudpickle.list_registry_pickle_by_value()
        added = [module for module in modules if module.__name__ not in registered]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)


def _user_modules() -> list[ModuleType]:
    """The model file, or else the script or notebook, and the Python modules beside it."""
    model = sys.modules.get(MODULE_NAME)
    script = getattr(model or sys.modules["__main__"], "__file__", None)
    folder = Path(script).resolve().parent if script else Path.cwd()
    modules = dict(sys.modules)
    packages = {
        name
        for name, module in modules.items()
        if "." not in name and name not in _OWN_PACKAGES and _lies_in(folder, name, module)
    }
    return [modules[name] for name in packages] + ([model] if model else [])


def _lies_in(folder: Path, name: str, module: object) -> bool:
    if not isinstance(module, ModuleType) or module.__name__ != name:
        return False
    places = [vars(module).get("__file__"), *vars(module).get("__path__", ())]
    own = (name, f"{name}.py")
    paths = (Path(place) for place in places if isinstance(place, str) and place.endswith(own))
    return any(path.name in own and path.parent.resolve() == folder for path in paths)
