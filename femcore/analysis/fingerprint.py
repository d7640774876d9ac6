"""A hash of everything that determines a compiled function's numbers."""

import dataclasses
import hashlib
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from femcore.compiled.kernel import solver_digest
from femcore.expressions.tape import Program


def fingerprint(*parts: object) -> str:
    digest = hashlib.sha256(solver_digest().encode())
    for chunk in _chunks(parts):
        digest.update(len(chunk).to_bytes(8, "little") + chunk)
    return digest.hexdigest()


def _chunks(part: object) -> Iterator[bytes]:
    if isinstance(part, np.ndarray):
        yield f"{part.dtype.str}{part.shape}".encode()
        yield part.tobytes()
    elif isinstance(part, tuple | list):
        yield f"[{len(part)}".encode()
        for item in part:
            yield from _chunks(item)
    elif isinstance(part, Program):
        yield from _chunks((part.stage, part.layout))
    elif isinstance(part, sparse.csr_array):
        yield from _chunks((part.shape, part.indptr, part.indices, part.data))
    elif dataclasses.is_dataclass(part):
        yield from _chunks([getattr(part, field.name) for field in dataclasses.fields(part)])
    elif part is None or isinstance(part, str | int | float):
        yield repr(part).encode()
    else:
        raise TypeError(f"Cannot fingerprint a {type(part).__name__}.")
