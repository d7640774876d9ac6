"""What a material tells the nonlinear analyses about its stress along one axis."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from femcore.blocks.choices import above
from femcore.expressions.derivatives import pull_back
from femcore.expressions.expression import Scalar, slot
from femcore.expressions.rewriting import rewrite

# Of the first modulus. It keeps a fully plastic structure's tangent invertible, and never
# affects a stress.
LEAST_TANGENT = 1e-9

Rule = Callable[..., tuple[Scalar, Sequence[Scalar]]]


class Law(NamedTuple):
    """Stress from strain. The tangent and all gradients follow from `rule` by differentiation.

    Attributes:
        rule: A function of (strain, history, *constants) that returns the stress and the new
            history, in arithmetic and `where`. It must be one object for all materials of its kind.
        constants: The material's numbers or expressions. The first is its modulus at zero strain.
        history: How many numbers a point remembers. Each starts at zero.
        elastic_limit: Up to this strain, of either sign, the law is linear and remembers nothing.
        cracks: Whether it softens in tension, so that a dip in the load need not be a collapse.
    """

    rule: Rule
    constants: tuple[Scalar, ...]
    history: int = 0
    elastic_limit: Scalar = 0.0
    cracks: bool = False

    @property
    def kind(self) -> "Kind":
        """What laws must share to be compiled as one."""
        return Kind(self.rule, len(self.constants), self.history)


class Trial(NamedTuple):
    stress: Scalar
    tangent: Scalar
    history: Sequence[Scalar]


class Kind(NamedTuple):
    rule: Rule
    constants: int
    history: int

    def trial(
        self, strain: Scalar, history: Sequence[Scalar], constants: Sequence[Scalar]
    ) -> Trial:
        free = slot("strain of a law")
        stress, new = self.rule(free, history, *constants)
        if len(new) != self.history:
            raise TypeError(f"{self.rule.__name__} must return {self.history} numbers of history.")
        values = [stress, *pull_back([stress], [1.0], [free]), *new]
        stress, tangent, *new = rewrite(values, lambda leaf: strain if leaf is free else leaf)
        return Trial(stress, tangent, new)


def is_inelastic(tangent: Scalar, modulus: Scalar) -> Scalar:
    """A flag for a stiffness that is not the first one."""
    return above(abs(tangent - modulus), 1e-9 * modulus)


def linear(strain: Scalar, history: Sequence[Scalar], E: Scalar) -> tuple[Scalar, list[Scalar]]:
    return E * strain, []
