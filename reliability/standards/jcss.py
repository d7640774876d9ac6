"""Variables of the JCSS Probabilistic Model Code."""

import math

from reliability.checks import check_choice, check_number, check_positive, checked_keywords
from reliability.distributions.base import Distribution
from reliability.distributions.normal import Lognormal, Normal
from reliability.distributions.student import LogStudent
from reliability.errors import ProblemError

_PER_MPA = {"Pa": 1e6, "kPa": 1e3, "MPa": 1.0, "N/mm2": 1.0, "GPa": 1e-3, "ksi": 0.1450377}
_PER_MPA["psi"] = 1e3 * _PER_MPA["ksi"]
_PER_KN_M3 = {"N/m3": 1e3, "kN/m3": 1.0, "N/mm3": 1e-6}
_STEELS = (150.0, 1000.0)  # MPa; outside these the unit is wrong
# The mean and deviation of the logarithm of the strength in MPa, for ready-mixed concrete.
_CONCRETES = {"C15": (3.40, 0.14), "C25": (3.65, 0.12), "C35": (3.85, 0.09), "C45": (3.98, 0.07)}
_PRIOR_TESTS, _PRIOR_DEGREES = 3, 10
_LOAD_EFFECTS = {"moment": 0.1, "axial force": 0.05, "shear": 0.1}
_RESISTANCES = {
    "steel bending": (1.0, 0.05),
    "steel shear": (1.0, 0.05),
    "concrete bending": (1.2, 0.15),
    "concrete shear": (1.4, 0.25),
}


@checked_keywords
def steel_strength(nominal: float, *, unit: str, k: float = 1.5, web: bool = False) -> Distribution:
    """The yield strength of structural steel: lognormal, with a CoV of 0.07.

    Its mean is `nominal` exp(0.07 `k`) less 20 MPa.

    Args:
        nominal: The grade's specified strength, such as 355e6.
        unit: That of `nominal` and of the result: "Pa", "kPa", "MPa", "GPa", "psi" or "ksi".
        k: How many deviations the specified strength lies below the mill's mean, from 1.5 to 2.
        web: True for the web of a rolled section, where the first term is 5 % higher.

    Examples:
        >>> round(steel_strength(355, unit="MPa").mean, 1)
        374.3
    """
    per_mpa = _per_mpa(unit)
    grade = check_positive("nominal", nominal) / per_mpa
    if not _STEELS[0] <= grade <= _STEELS[1]:
        raise ProblemError(f"{nominal:g} {unit} is no structural steel's strength. Check unit=.")
    if not 1.5 <= check_number("k", k) <= 2.0:
        raise ProblemError(f"k must be from 1.5 to 2, not {k:g}.")
    mean = (1.05 if web else 1.0) * grade * math.exp(0.07 * k) - 20.0
    what = f"yield strength of structural steel, specified as {grade:.4g} MPa, with k = {k:g}"
    return _from(3, what + ", in a web" * web, Lognormal(mean=mean * per_mpa, cov=0.07))


def steel_modulus(nominal: float) -> Distribution:
    """Young's modulus of structural steel: lognormal about `nominal`, with a CoV of 0.03."""
    law = Lognormal(mean=check_positive("nominal", nominal), cov=0.03)
    return _from(3, "modulus of structural steel, with the nominal value as its mean", law)


@checked_keywords
def concrete_strength(grade: str, *, unit: str) -> Distribution:
    """The cylinder strength of ready-mixed concrete, before any test of it. It has no mean.

    Args:
        grade: "C15", "C25", "C35" or "C45".
        unit: That of the result: "Pa", "kPa", "MPa", "GPa", "psi" or "ksi".

    Examples:
        >>> round(concrete_strength("C25", unit="MPa").quantile(0.05), 2)
        29.93
    """
    check_choice("grade", grade, tuple(_CONCRETES))
    location, spread = _CONCRETES[grade]
    scale = spread * math.sqrt(1 + 1 / _PRIOR_TESTS)
    law = LogStudent(location + math.log(_per_mpa(unit)), scale, _PRIOR_DEGREES)
    return _from(3, f"strength of standard cylinders of ready-mixed {grade}, not in situ", law)


@checked_keywords
def concrete_weight(*, unit: str) -> Distribution:
    """The weight of ordinary concrete: normal, with a mean of 24 kN/m3 and a CoV of 0.04.

    Args:
        unit: "N/m3", "kN/m3" or "N/mm3".
    """
    check_choice("unit", unit, tuple(_PER_KN_M3))
    return _from(2, "weight of ordinary concrete", Normal(mean=24 * _PER_KN_M3[unit], cov=0.04))


def load_effect(kind: str) -> Distribution:
    """The factor on a computed "moment", "axial force" or "shear" in a frame, by `kind`."""
    check_choice("kind", kind, tuple(_LOAD_EFFECTS))
    law = Lognormal(mean=1.0, cov=_LOAD_EFFECTS[kind])
    return _from(3, f"model uncertainty of the {kind} in a frame", law)


def resistance_model(kind: str) -> Distribution:
    """The factor on a computed resistance.

    Args:
        kind: "steel bending", "steel shear", "concrete bending" or "concrete shear".
    """
    check_choice("kind", kind, tuple(_RESISTANCES))
    mean, cov = _RESISTANCES[kind]
    return _from(3, f"model uncertainty of the resistance in {kind}", Lognormal(mean=mean, cov=cov))


def _per_mpa(unit: str) -> float:
    check_choice("unit", unit, tuple(_PER_MPA))
    return _PER_MPA[unit]


def _from(part: int, what: str, law: Distribution) -> Distribution:
    return law._set(source=f"JCSS Probabilistic Model Code, part {part}: {what}")
