"""From LLVM text to a function in memory, by way of a cache of object files."""

import functools
import hashlib
import os
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

from femcore.compiled.kernel import writable_folder

_CHECKSUM = hashlib.sha256().digest_size
_numba: Any = numba
_lock = threading.Lock()
_loaded: dict[str, int] = {}


@functools.cache
def _processor() -> tuple[str, str, str]:
    """The triple, name and features that numba compiles for, which its settings may narrow."""
    triple, name, features = _numba.core.registry.cpu_target.target_context.codegen().magic_tuple()
    return triple, name, features


def _target_machine() -> Any:
    triple, name, features = _processor()
    target = binding.Target.from_triple(triple)
    return target.create_target_machine(cpu=name, features=features, opt=2, jit=True)


@functools.cache
def _engine() -> Any:
    machine = _target_machine()
    return binding.create_mcjit_compiler(binding.parse_assembly(""), machine)


def load_function(text: str, name: str) -> int:
    """The address of the function `name` in `text`. It is valid in this process, for good."""
    with _lock:
        key = hashlib.sha256(f"{_processor()}{binding.llvm_version_info}{text}".encode())
        symbol = f"ferel_{key.hexdigest()[:32]}"
        if symbol not in _loaded:
            code = _object_code(text.replace(f"@{name}(", f"@{symbol}("), symbol)
            _engine().add_object_file(binding.ObjectFileRef.from_data(code))
            _engine().finalize_object()
            _loaded[symbol] = int(_engine().get_function_address(symbol))
        return _loaded[symbol]


def _object_code(text: str, symbol: str) -> bytes:
    folder = writable_folder("formulas")
    if folder is not None:
        with suppress(OSError):
            stored = Path(folder, symbol).read_bytes()
            if stored[:_CHECKSUM] == hashlib.sha256(stored[_CHECKSUM:]).digest():
                return stored[_CHECKSUM:]
    machine, module = _target_machine(), binding.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    code = bytes(machine.emit_object(module))
    if folder is not None:
        with suppress(OSError):
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
                file.write(hashlib.sha256(code).digest() + code)
            os.replace(file.name, Path(folder, symbol))
    return code
