"""What a report is about."""

import ast
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from coupling.model_file import read_source
from reliability import FailureIndices, Fragility, Lifetime, Optimum, Problem, Propagation, Result
from reliability.errors import listing
from reliability.extension import Pulse, System
from reliability.vectors import group_names


class ModelSource(NamedTuple):
    """A model file as it was when the study began."""

    name: str
    docstring: str
    sha256: str

    @classmethod
    def read(cls, path: Path, name: str) -> "ModelSource":
        text = read_source(path)
        try:
            docstring = ast.get_docstring(ast.parse(text)) or ""
        except SyntaxError:  # running the file will say where
            docstring = ""
        return cls(name, docstring, hashlib.sha256(path.read_bytes()).hexdigest())


@dataclass(frozen=True, kw_only=True)
class Subject:
    problem: Problem
    result: Result | None = None  # of a comparison, its reference
    compared: Sequence[Result] = ()
    fragility: Fragility | None = None
    lifetime: Lifetime | None = None  # whose `result` is the one above
    scatter: Propagation | FailureIndices | None = None  # the latter is of the result above
    optimum: Optimum | None = None  # likewise; the problem has its design
    target_beta: float | None = None
    title: str | None = None
    source: ModelSource | None = None
    command: str | None = None
    options: Mapping[str, object] = field(default_factory=dict)

    @property
    def located(self) -> Result | None:
        """The result whose design point is shown."""
        results = [each for each in (self.result, *self.compared) if each is not None]
        usable = (each for each in results if each.design_point and each.status != "not_converged")
        return next(usable, None)

    @cached_property
    def components(self) -> Mapping[str, Result]:
        """A system's, the governing one first."""
        results = (each.components for each in (self.result, *self.compared) if each)
        return next(filter(None, results), {})

    @property
    def checks(self) -> list[str]:
        """Those of the `components` that are not systems themselves."""
        system = self.problem.limit_state
        parts = system.descendants() if isinstance(system, System) else ()
        inner = {name for name, part, _ in parts if isinstance(part, System)}
        return [name for name in self.components if name not in inner]

    @property
    def modes(self) -> Sequence[Mapping[str, Any]]:
        results = (each.details.get("modes") for each in (self.result, *self.compared) if each)
        return next(filter(None, results), ())

    @cached_property
    def mean(self) -> dict[str, float]:
        return self.problem.named(self.problem.mean_point)


def about_the_mean(problem: Problem) -> str:
    """What "at the mean" leaves unsaid over a period, as sentences that follow another."""
    laws = zip(problem.names, problem.distributions)
    pulses = listing(group_names([name for name, law in laws if isinstance(law, Pulse)]))
    text = f" For {pulses}, the mean is that when present." if pulses else ""
    if problem.time is not None:
        text += f" At the mean, {problem.time} is {problem.period:g}, the end of the period."
    return text


def method_name(result: Result) -> str:
    name = result.method
    return name.upper() if name in ("form", "sorm") else name.replace("_", "-")
