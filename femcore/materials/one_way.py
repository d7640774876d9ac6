"""Any law, made to carry stress of one sign only: a cable, or a strut that lifts off."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from femcore.blocks.choices import at_least, where, whole
from femcore.expressions.expression import Scalar
from femcore.materials.law import Law, Rule

SIGNS = {"tension": 1.0, "compression": -1.0}


def one_way(law: Law, carries: str) -> Law:
    """`law` while its stress is zero or of the sign that it `carries`; otherwise it is slack."""
    cracks = law.cracks and carries == "tension"
    return law._replace(rule=_rule(law.rule, carries), elastic_limit=0.0, cracks=cracks)


class _OneWay:
    def __init__(self, rule: Rule, carries: str) -> None:
        self._rule, self._carries, self._sign = rule, carries, SIGNS[carries]
        self.__name__ = f"{rule.__name__}_in_{carries}"

    def __call__(
        self, strain: Scalar, history: Sequence[Scalar], *constants: Scalar
    ) -> tuple[Scalar, list[Scalar]]:
        stress, new = self._rule(strain, history, *constants)
        stress = whole(stress)
        acts = at_least(self._sign * stress, 0.0)
        # While it is slack it does not yield, so it takes up load where it shed it.
        return acts * stress, [where(acts, a, b) for a, b in zip(new, history, strict=True)]

    def __reduce__(self) -> tuple[Any, ...]:
        return _rule, (self._rule, self._carries)


@cache
def _rule(rule: Rule, carries: str) -> Rule:
    return _OneWay(rule, carries)
