"""Concrete along one axis: the parabola-rectangle, with optional crushing and tension.

Its history is the shortening that is left at zero stress, and with tension also how far it has
been stretched beyond cracking. Loading on an envelope is whatever makes one of these grow.
"""

from collections.abc import Sequence

from femcore.blocks.choices import at_least, where, whole
from femcore.errors import checked_keywords
from femcore.expressions.expression import Scalar, is_zero
from femcore.expressions.functions import maximum, minimum
from femcore.expressions.requirements import Inputs
from femcore.materials.law import Law
from femcore.materials.material import Material

_CRUSHED_STRENGTH = 0.2  # of fc, as in Kent and Park's curve; from twice the crushing strain
_OPEN_CRACK = 10.0  # cracking strains, from which a crack carries nothing
_ON_ENVELOPE = 1.0 + 1e-12  # rounding must not make a point on an envelope unload
_LARGEST_STRAIN = 0.1  # more is a strain in per mille or per cent

Update = tuple[Scalar, list[Scalar]]


class Concrete(Material):
    """Concrete: a parabola up to `fc`, and then constant. Its `E` is 2 `fc` / `peak_strain`.

    It unloads and reloads with slope `E`. Strengths and strains are all given as positive.

    Args:
        fc: The compressive strength.
        peak_strain: The shortening at which it reaches `fc`.
        crushing_strain: The shortening from which the stress falls in a straight line, to
            0.2 `fc` at twice that shortening. With None it never falls.
        ft: The tensile strength. The stress then falls in a straight line, to zero at ten times
            the strain of cracking.
        nu: Poisson's ratio, for plane elements in linear analyses.
    """

    @checked_keywords
    def __init__(
        self,
        *,
        fc: Scalar,
        peak_strain: Scalar = 0.002,
        crushing_strain: Scalar | None = None,
        ft: Scalar = 0.0,
        nu: Scalar | None = None,
    ) -> None:
        inputs, owner = Inputs(), "of the Concrete material"
        rule = f"a shortening above 0 and below {_LARGEST_STRAIN}, such as "
        self.fc = inputs.positive(fc, f"fc {owner}")
        self.peak_strain = inputs.within(
            peak_strain, f"peak_strain {owner}", rule + "0.002", 0.0, _LARGEST_STRAIN
        )
        if crushing_strain is not None:
            self.crushing_strain = inputs.within(
                crushing_strain, f"crushing_strain {owner}", rule + "0.0035", 0.0, _LARGEST_STRAIN
            )
            plateau = self.crushing_strain - self.peak_strain
            inputs.not_negative(plateau, f"crushing_strain - peak_strain {owner}")
        self.ft = inputs.finite(ft, f"ft {owner}")
        if not is_zero(self.ft):
            inputs.positive(self.ft, f"ft {owner}")
            inputs.positive(self.fc - self.ft, f"fc - ft {owner}")
        super().__init__(2.0 * self.fc / self.peak_strain, nu)
        self._inputs.requirements[:0] = inputs.requirements  # so that errors name fc, and not E

    def law(self) -> Law:
        """Its stress along a bar or a fibre."""
        peak, crushing, cracks = self.peak_strain, self.crushing_strain, not is_zero(self.ft)
        constants = [self.E, peak, 0.5 / peak]
        if crushing is not None:
            constants += [crushing, (1.0 - _CRUSHED_STRENGTH) * 0.5 * peak / crushing]
        if not cracks:
            return Law(plain if crushing is None else crushes, tuple(constants), 1)
        cracking = self.ft / self.E
        constants += [cracking, 1.0 / ((_OPEN_CRACK - 1.0) * cracking)]
        rule = with_tension if crushing is None else crushes_with_tension
        return Law(rule, tuple(constants), 2, cracks=True)


def plain(strain: Scalar, history: Sequence[Scalar], E: Scalar, *curve: Scalar) -> Update:
    return _compression(strain, history, E, _parabola(strain, *curve))


def crushes(strain: Scalar, history: Sequence[Scalar], E: Scalar, *curve: Scalar) -> Update:
    return _compression(strain, history, E, _falling(strain, *curve))


def with_tension(strain: Scalar, history: Sequence[Scalar], E: Scalar, *curve: Scalar) -> Update:
    return _either_sign(strain, history, E, _parabola(strain, *curve[:2]), *curve[2:])


def crushes_with_tension(
    strain: Scalar, history: Sequence[Scalar], E: Scalar, *curve: Scalar
) -> Update:
    return _either_sign(strain, history, E, _falling(strain, *curve[:4]), *curve[4:])


def _parabola(strain: Scalar, peak: Scalar, bend: Scalar) -> Scalar:
    """The shortening that would be left by unloading from the envelope at this strain."""
    shortening = maximum(-strain, 0.0)
    rising = minimum(shortening, peak)
    return whole(shortening - rising) + bend * rising * rising


def _falling(strain: Scalar, peak: Scalar, bend: Scalar, crushing: Scalar, fall: Scalar) -> Scalar:
    """The same, where the envelope falls with a slope of `fall` times E."""
    crushed = minimum(maximum(-strain - crushing, 0.0), crushing)
    return _parabola(strain, peak, bend) + fall * crushed


def _furthest(now: Scalar, before: Scalar) -> Scalar:
    now = whole(now)
    return whole(where(at_least(now * _ON_ENVELOPE, before), now, before))


def _compression(strain: Scalar, history: Sequence[Scalar], E: Scalar, left: Scalar) -> Update:
    left = _furthest(left, history[0])
    return E * minimum(strain + left, 0.0), [left]


def _either_sign(
    strain: Scalar,
    history: Sequence[Scalar],
    E: Scalar,
    left: Scalar,
    cracking: Scalar,
    softening: Scalar,
) -> Update:
    """Tension starts where compression ends, and unloads along the secant to that point."""
    left = _furthest(left, history[0])
    elastic = whole(strain + left)
    opened = _furthest(elastic - cracking, history[1])
    secant = maximum(1.0 - softening * opened, 0.0) * cracking / (cracking + opened)
    return E * elastic * where(at_least(0.0, elastic), 1.0, secant), [left, opened]
