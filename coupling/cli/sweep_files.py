"""A sweep as a CSV file and as a picture."""

import csv
import math
import os
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from coupling.cli.outcome import UsageError
from coupling.disk.contents import as_text, distinct, replacing
from reliability import Sweep
from reliability.plot import fragility

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
_COLUMNS = ("beta", "pf", "pf_low", "pf_high", "status", "calls", "cache_hits", "warnings")


def check_files(table: Path | None, picture: Path | None, cache: str | None) -> None:
    """Called before the sweep, so that a bad name costs no solves."""
    for path, suffixes in ((table, (".csv",)), (picture, PICTURE_SUFFIXES)):
        try:
            fault = None if path is None else _fault(path, suffixes, cache)
        except OSError as error:
            fault = error.strerror
        if fault:
            raise UsageError(f"Cannot write {path}: {fault}.")
    if picture is not None and find_spec("matplotlib") is None:
        raise UsageError("--plot needs matplotlib. Install ferel's `plot` extra.")


def write_csv(path: Path, sweep: Sweep) -> None:
    *columns, name = distinct([*_COLUMNS, as_text(sweep.name)])
    with replacing(path) as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow([name, *columns])
        for value, result in zip(sweep.values, sweep.results):
            numbers = (result.beta, result.pf, *(result.interval or (math.nan, math.nan)))
            cells = [number if math.isfinite(number) else "" for number in numbers]
            counts, warnings = (result.calls, result.cache_hits), " ".join(result.warnings)
            writer.writerow([value, *cells, result.status, *counts, as_text(warnings)])


def write_picture(path: Path, sweep: Sweep) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 4), layout="constrained")
    fragility(sweep, ax=figure.subplots())
    figure.savefig(path, dpi=150)


def _fault(path: Path, suffixes: Sequence[str], cache: str | None) -> str | None:
    real = Path(os.path.realpath(path))
    if not {path.suffix.lower(), real.suffix.lower()} <= set(suffixes):
        return f"its name must end in {' or '.join(suffixes)}"
    if cache is not None and real == Path(os.path.realpath(cache)):
        return "it is the cache"
    if not real.parent.is_dir():
        return "its folder does not exist"
    if real.exists() and not real.is_file():
        return "it is not a regular file"
    return None if os.access(real if real.exists() else real.parent, os.W_OK) else "it is read-only"
