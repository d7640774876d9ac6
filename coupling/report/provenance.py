"""What is needed to repeat a study."""

import platform
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from xml.etree.ElementTree import Element

from coupling.report.markup import Blocks, facts, tag
from coupling.report.study import Study, method_name
from coupling.version import __version__

LIBRARIES = ("numpy", "scipy", "numba")


def provenance(study: Study) -> Blocks:
    return [facts(_facts(study))]


def _facts(study: Study) -> Iterator[tuple[str, Element | str]]:
    if study.command:
        yield "Command", tag("code", study.command)
    if study.result is not None:
        results = study.compared or [study.result]
        yield "Method", ", ".join(map(method_name, results))
        reference = f" ({study.result.seed} for the reference)" if study.compared else ""
        yield "Seed", f"{results[0].seed}{reference}"
        options = ", ".join(f"{key} = {value!r}" for key, value in study.options.items())
        yield "Options", options or ("the defaults" if study.command else "not recorded")
    if study.source:
        yield "Model file", study.source.name
        yield "Its SHA-256", tag("code", study.source.sha256)
    fingerprint = study.problem.bound.fingerprint
    yield "Fingerprint", tag("code", fingerprint) if fingerprint else "none: g has no key"
    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    yield "Versions", f"ferel {__version__}, Python {platform.python_version()}, {libraries}"
    yield "Platform", f"{platform.system()} {platform.machine()}"
    yield "Written", f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
