"""A limit state that is the least g over the values of some parameters."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import femcore as fe
from femcore.extension import (
    Cases,
    Envelope,
    Extreme,
    Scalar,
    Split,
    as_limit_state,
    branches_of,
)


class Over(NamedTuple):
    """Each leaf of `terms` takes its own least, since parts of a parallel system fail apart."""

    cases: Cases
    terms: Split

    def compile(
        self,
        analysis: fe.Analysis[fe.Solution],
        inputs: Sequence[str],
        constants: Mapping[str, float],
        branches: Sequence[Scalar] = (),
        groups: int = 1,
    ) -> Envelope:
        """g, and then the least of all the `branches` in each of `groups` runs of cases."""
        terms = list(dict.fromkeys(branches_of(self.terms)))

        def numbered(split: Split) -> Split:
            if isinstance(split, Extreme):
                return Extreme(split.is_least, tuple(map(numbered, split.options)))
            return terms.index(split)

        inputs = [*inputs, *self.cases.names]
        inner = analysis.compile(*terms, *branches, inputs=inputs, constants=constants)
        return Envelope(as_limit_state(inner), self.cases, numbered(self.terms), groups)

    def merged(self, others: Sequence["Over"], *, series: bool) -> "Over":
        terms = tuple(each.terms for each in (self, *others))
        plain = [each for each in terms if not isinstance(each, Extreme)]
        if series and len(plain) == len(terms):
            return Over(self.cases, fe.minimum(plain))
        return Over(self.cases, Extreme(series, terms))
