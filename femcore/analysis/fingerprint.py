"""A hash of everything that determines a compiled function's numbers."""

import dataclasses
import hashlib
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from femcore.expressions.tape import Program

# The version of the numerics. Raise it whenever any result changes by more than rounding, so that
# stored solves are not reused. tests/test_femcore/test_numerics.py fails until you do.
NUMERICS = 3


def fingerprint(*parts: object) -> str:
    digest = hashlib.sha256(f"numerics {NUMERICS}".encode())
    for chunk in _chunks(parts):
        digest.update(len(chunk).to_bytes(8, "little") + chunk)
    return digest.hexdigest()


def _chunks(part: object) -> Iterator[bytes]:
    if isinstance(part, np.ndarray):
        # By value, whatever the width, byte order and sign of zero that a platform gives it.
        is_real = part.dtype.kind == "f"
        yield f"{'f' if is_real else 'i'}{part.shape}".encode()
        yield (
            (part + 0.0).astype("<f8") if is_real else part.astype("<i8", casting="same_kind")
        ).tobytes()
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
    elif isinstance(part, float | np.floating):
        yield (float(part) + 0.0).hex().encode()
    elif isinstance(part, int | np.integer | np.bool_):
        yield str(int(part)).encode()
    elif part is None or isinstance(part, str):
        yield ascii(part).encode()
    else:
        raise TypeError(f"Cannot fingerprint a {type(part).__name__}.")
