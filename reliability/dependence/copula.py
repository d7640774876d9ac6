"""A copula as users state it: a family, and how strong it is."""

import math
from dataclasses import dataclass

from scipy.special import stdtr

from reliability.checks import check_number, checked_keywords
from reliability.dependence import archimedean, elliptical
from reliability.dependence.score_map import Mirrored, ScoreMap
from reliability.errors import ProblemError, listing, suggestion

FAMILIES = ("gaussian", "student", "gumbel", "clayton", "frank")
ELLIPTICAL, _ONE_SIDED = ("gaussian", "student"), ("gumbel", "clayton")
_OTHER_NAMES = {"normal": "gaussian", "nataf": "gaussian", "t": "student", "logistic": "gumbel"}
_SIGNS = {0: (1, 1), 90: (-1, 1), 180: (-1, -1), 270: (1, -1)}
_STRONGEST = 0.999
_WEAKEST = 1e-12  # below this tau is rounding, and the formulas divide by it
_USUAL_DEGREES, _MOST_DEGREES = 4.0, 1000.0


@dataclass(frozen=True, init=False, repr=False)
class Copula:
    """How variables depend on each other, whatever their own distributions.

    Args:
        family: "gumbel" ties high values, "clayton" low ones and "student" both. Under "gaussian"
            and "frank", extremes seldom come together.
        tau: Kendall's rank correlation of the two variables.
        parameter: In place of `tau`, the family's own: theta, or a Gaussian's or Student's rho.
        degrees: Of freedom, for "student": 4 unless given. The fewer, the closer extremes are tied.
        rotation: For "gumbel" and "clayton": 90 turns the first variable over, 270 the second and
            180 both. With 90 or 270, `tau` is negative.

    Attributes:
        family: The family, in lower case.
        tau: Kendall's tau.
        parameter: The family's own parameter.
        degrees: None, but for "student".
        rotation: 0, 90, 180 or 270.

    Examples:
        >>> Copula("gumbel", tau=0.5).parameter
        2.0
    """

    family: str
    tau: float
    parameter: float
    degrees: float | None
    rotation: int

    @checked_keywords
    def __init__(
        self,
        family: str,
        *,
        tau: float | None = None,
        parameter: float | None = None,
        degrees: float | None = None,
        rotation: int = 0,
    ) -> None:
        family = _read_family(family)
        rotation = _read_rotation(family, rotation)
        if (tau is None) == (parameter is None):
            raise ProblemError(
                "Copula takes exactly one of tau= (Kendall's rank correlation) and parameter=."
            )
        if tau is None:
            parameter = check_number("parameter", parameter)
            tau = _tau(family, parameter) * math.prod(_SIGNS[rotation]) + 0.0
        _check_tau(family, tau := check_number("tau", tau), rotation)
        parameter = _parameter(family, tau) if parameter is None else parameter
        vars(self).update(family=family, tau=tau, parameter=parameter, rotation=rotation)
        vars(self).update(degrees=_read_degrees(family, degrees))

    @property
    def tail_dependence(self) -> float:
        """Far out where extremes are tied, the chance that one variable is as rare as the other."""
        if self.degrees is not None:
            n, rho = self.degrees + 1, abs(self.parameter)
            return 2 * float(stdtr(n, -math.sqrt(n * (1 - rho) / (1 + rho))))
        if self.family == "gumbel":
            return 2 - math.pow(2, 1 / self.parameter)
        return math.pow(2, -1 / self.parameter) if self.family == "clayton" and self.tau else 0.0

    def __repr__(self) -> str:
        degrees = "" if self.degrees is None else f", degrees={self.degrees:.10g}"
        rotation = f", rotation={self.rotation}" if self.rotation else ""
        return f"Copula({self.family!r}, tau={self.tau:.10g}{degrees}{rotation})"


def score_map(copula: Copula, size: int) -> ScoreMap:
    """For `size` variables: two, unless it is elliptical."""
    theta = copula.parameter
    if copula.degrees is not None:
        return elliptical.Student(theta, size, copula.degrees)
    if copula.family == "gaussian":
        return elliptical.Gaussian(theta, size)
    if abs(copula.tau) < _WEAKEST:
        return elliptical.Gaussian(0.0, size)
    if copula.family == "frank":
        return Mirrored(archimedean.Frank(abs(theta)), _SIGNS[0 if theta > 0 else 90])
    plain = archimedean.Gumbel(theta) if copula.family == "gumbel" else archimedean.Clayton(theta)
    return Mirrored(plain, _SIGNS[copula.rotation]) if copula.rotation else plain


def tied_extremes(copula: Copula, first: str = "the first", second: str = "the second") -> str:
    """Which of them come together, in words; empty if none do."""
    if not copula.tail_dependence:
        return ""
    if copula.family == "student":
        return "high values, and low values" if copula.tau >= 0 else "high values with low values"
    return _corner(copula.family, copula.rotation, first, second)


def _corner(family: str, rotation: int, first: str, second: str) -> str:
    a, b = ("high" if (sign > 0) == (family == "gumbel") else "low" for sign in _SIGNS[rotation])
    return f"{a} values" if a == b else f"{a} values of {first} with {b} values of {second}"


def _read_family(given: object) -> str:
    if isinstance(given, str) and (name := given.strip().lower()) in FAMILIES:
        return name
    text = str(getattr(given, "__name__", given))  # the distribution Gumbel is a likely slip
    hint = suggestion(_OTHER_NAMES.get(text.lower(), text), FAMILIES)
    raise ProblemError(
        f"A copula's family is one of {listing(map(repr, FAMILIES))}, not {given!r:.60}."
        + hint * hint.endswith("?")
    )


def _read_rotation(family: str, given: object) -> int:
    if (rotation := check_number("rotation", given)) not in _SIGNS:
        raise ProblemError(f"rotation is 0, 90, 180 or 270, not {rotation:g}.")
    if rotation and family not in _ONE_SIDED:
        raise ProblemError(
            f"A {family} copula is the same upside down, so it takes no rotation. If one variable "
            "falls as the other rises, give a negative tau."
        )
    return int(rotation)


def _read_degrees(family: str, given: float | None) -> float | None:
    if given is None:
        return _USUAL_DEGREES if family == "student" else None
    if family != "student":
        raise ProblemError(f'degrees= belongs to a "student" copula, not to a {family} one.')
    if not 1 <= (degrees := check_number("degrees", given, infinite=True)) <= _MOST_DEGREES:
        advice = ' With more, use "gaussian".' * (degrees > 1)
        raise ProblemError(f"degrees must be from 1 to {_MOST_DEGREES:g}, not {degrees:g}.{advice}")
    return degrees


def _check_tau(family: str, tau: float, rotation: int) -> None:
    if abs(tau) > 1:
        raise ProblemError(
            f"Kendall's tau lies between -1 and 1, not at {tau:g}. Give a family's own theta as "
            "parameter=."
        )
    if abs(tau) > _STRONGEST:
        raise ProblemError(
            f"tau must be from -{_STRONGEST} to {_STRONGEST}, not {tau:.10g}. For full dependence, "
            "use one variable in both places."
        )
    if family not in _ONE_SIDED or tau * math.prod(_SIGNS[rotation]) >= 0:
        return
    if tau > 0:
        raise ProblemError(
            f"With rotation={rotation} one variable falls as the other rises, so tau is negative: "
            f"give tau={-tau:g}, or a rotation of 0 or 180."
        )
    one, other = (_corner(family, each, "the first", "the second") for each in (90, 270))
    raise ProblemError(
        f"For a negative tau, a {family} copula needs rotation=90, which ties {one}, or "
        f"rotation=270, which ties {other}."
    )


def _parameter(family: str, tau: float) -> float:
    if family in ELLIPTICAL:
        return math.sin(math.pi * tau / 2)
    if family == "frank":
        return archimedean.frank_theta(tau)
    return (1 if family == "gumbel" else 2 * abs(tau)) / (1 - abs(tau))


def _tau(family: str, parameter: float) -> float:
    """Before any rotation."""
    if family == "frank":
        return archimedean.frank_tau(max(min(parameter, 1e100), -1e100))
    if family in ELLIPTICAL:
        if abs(parameter) > 1:
            raise ProblemError(
                f"A {family} copula's parameter is a correlation, between -1 and 1, not "
                f"{parameter:g}."
            )
        return 2 * math.asin(parameter) / math.pi
    if parameter < (least := int(family == "gumbel")):
        raise ProblemError(
            f"A {family} copula's parameter is at least {least}, not {parameter:g}. If one "
            "variable falls as the other rises, add rotation=90 or rotation=270."
        )
    return 1 - 1 / parameter if family == "gumbel" else parameter / (parameter + 2)
