"""The unit of a hazard curve's intensities, against that of the problem."""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np

from reliability.arrays import Array
from reliability.errors import ProblemError
from reliability.messages import note, warning

_G = 9.80665
_LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
_SIZES = {
    "an acceleration": {f"{name}/s2": size for name, size in _LENGTHS.items()}
    | {"g": _G, "%g": _G / 100, "mg": _G / 1000, "gal": 0.01},
    "a speed": {f"{name}/s": size for name, size in _LENGTHS.items()}
    | {"km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600},
    "a length": _LENGTHS,
    "a pressure": {"pa": 1.0, "kpa": 1e3, "mpa": 1e6, "n/m2": 1.0, "kn/m2": 1e3, "n/mm2": 1e6}
    | {"psf": 47.880259, "psi": 6894.7573},
    "a force": {"n": 1.0, "kn": 1e3, "mn": 1e6, "kip": 4448.2216, "kips": 4448.2216},
}
_KINDS = {unit: kind for kind, sizes in _SIZES.items() for unit in sizes}
_USUAL_RATES = 1e-5, 0.05  # of exceeding the median capacity of a structure, in a year


def _key(unit: str) -> str:
    text = re.sub(r"[\s^*\u00b7]", "", unicodedata.normalize("NFKC", unit).lower())
    text = re.sub(r"sec(ond)?s?", "s", text.replace("\u2212", "-"))
    return re.sub(r"\.?s-1$", "/s", re.sub(r"(/s/s|\.?s-2|_s2)$", "/s2", text))


def unit_in(heading: str) -> str | None:
    """As in "Sa(1 s) [g]", "PGA in g", "pga_g" or "Q (m3/s)"."""
    heading = unicodedata.normalize("NFKC", heading[:200]).strip()
    brackets = re.findall(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]", heading)
    tails = [heading[gap.end() :] for gap in re.finditer(r"[\s_,/]+", heading)]
    # In a_g, the g stands for the ground.
    tails = [] if re.fullmatch(r"[au]_g", heading) else tails
    known = (each for each in (*brackets, *tails) if _key(each) in _KINDS)
    compound = (each for each in brackets if re.fullmatch(r"[^\W\d]\w*/[^\W\d]\S*", each))
    return next(known, None) or next(compound, None)


def conversion(stated: str | None, wanted: str | None, name: str) -> float | None:
    """The factor from the curve's unit to the problem's, if it is known."""
    if not (stated and wanted):
        return None
    source, target = _key(stated), _key(wanted)
    if source not in _KINDS or target not in _KINDS:
        return 1.0 if source == target else None
    if _KINDS[source] != _KINDS[target]:
        raise ProblemError(
            f"The hazard curve is of {_KINDS[source]}, in {stated}, but {name} is "
            f"{_KINDS[target]}, in {wanted}. Give the hazard curve of {name}."
        )
    return _SIZES[_KINDS[source]][source] / _SIZES[_KINDS[source]][target]


def unit_messages(
    stated: str | None, wanted: str | None, name: str, pairs: Array, median: float
) -> Iterator[str]:
    """What was done about the curve's unit. `median` is a typical intensity at failure."""
    if stated is None or (factor := conversion(stated, wanted, name)) == 1:
        return
    if factor is not None:
        yield note("hazard-read", f"The hazard curve was converted from {stated} to {wanted}.")
    elif wanted:
        yield warning(
            "hazard-unit",
            f"The hazard curve is in {stated} and {name} is in {wanted}, but it was not converted, "
            "since the factor is not known. Give both in one unit, spelt alike.",
        )
    elif other := _likelier_unit(_key(stated), pairs, median):
        yield warning(
            "hazard-unit",
            f"{name} was taken to be in {stated}, as the hazard curve is, but failure near "
            f"{median:.3g} fits that curve better in {other}. The annual rate may be far out. "
            f"State the unit, as in Problem(..., units={{{name!r}: {other!r}}}), and the curve "
            "is converted.",
        )
    else:
        yield note(
            "hazard-read",
            f"{name} was taken to be in {stated}, as the hazard curve is. If it is not, state its "
            f"unit with Problem(..., units={{{name!r}: ...}}), and the curve is converted.",
        )


def _likelier_unit(unit: str, pairs: Array, median: float) -> str | None:
    """One that brings the median to a usual part of the curve, if it is not there as read."""
    sizes = _SIZES.get(_KINDS.get(unit, ""), {})

    def rate(intensity: float) -> float:
        logs, rates = np.log(pairs).T
        return float(np.exp(np.interp(np.log(intensity), logs, rates, left=np.nan, right=np.nan)))

    # Models are mostly in SI units, so against such a curve a very safe structure is no evidence.
    least = 0.0 if sizes.get(unit) == 1 else _USUAL_RATES[0]
    if least <= rate(median) <= _USUAL_RATES[1]:
        return None
    rates = {other: rate(median * size / sizes[unit]) for other, size in sizes.items()}
    usual = (other for other, each in rates.items() if _USUAL_RATES[0] <= each <= _USUAL_RATES[1])
    return min(usual, key=lambda other: (sizes[other] != 1, other != "g"), default=None)
