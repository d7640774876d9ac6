"""A property that varies at random over a structure, as expressions of a few variables."""

import math
import warnings
from collections.abc import Iterable, Sized
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import femcore as fe
from coupling.field_variables import FieldRecord, register
from coupling.karhunen_loeve import KERNELS, Expansion, TooRoughError, expand
from femcore import PlaneElement
from femcore.extension import Element, Op, make, mesh_measures, plane_measures, weighted_sums
from reliability import Lognormal, Normal
from reliability.arrays import Array
from reliability.checks import (
    check_choice,
    check_count,
    check_number,
    check_positive,
    checked_keywords,
)
from reliability.errors import ProblemError
from reliability.extension import standing_for, warning
from reliability.labels import aligned, as_mapping, by_entry, by_label, column_labels, is_series

MOST_SITES = 500_000
_EXPECTED = (
    "A random field lies on a mesh, a region, a list of plane elements, a list of bars and beams, "
    "or an array of finite points (n,) or (n, 2)"
)
DEFAULT_VARIANCE = 0.95
MOST_TERMS = 1000
MOST_COEFFICIENTS = 100_000_000  # elements times terms
_LITTLE_VARIANCE = 0.8
_NO_VARIANCE = 1e-6
_NO_SCORE = 40.0  # a standard normal variable never gets so far


class Sites(NamedTuple):
    points: Array  # (n, 2)
    weights: Array  # (n,) the area or length that each stands for
    extents: Array  # (n, 2) of each element along x and y; 0 for a bare point


def read_sites(where: Any, weights: ArrayLike | None) -> Sites:
    if hasattr(type(where), "iloc"):
        where, weights = aligned({"where": where, "weights": weights}, "A random field").values()
    elif weights is not None:
        weights = by_entry(weights, "weights", "The weights of a random field")
    sites = _of_mesh(where) if isinstance(where, fe.Mesh) else _of_items(_unlabelled(where))
    if weights is None:
        return sites
    return sites._replace(weights=_weights(weights, len(sites.points)))


def _of_mesh(mesh: fe.Mesh) -> Sites:
    _check_size(len(mesh))
    return Sites(*mesh_measures(mesh))


def _of_items(where: Any) -> Sites:
    if not isinstance(where, Iterable) or isinstance(where, str):
        raise ProblemError(f"{_EXPECTED}, not {where!r:.80}.")
    items = where if isinstance(where, np.ndarray) and where.ndim else list(where)
    _check_size(len(items))
    return _of_elements(list(items)) if isinstance(items[0], Element) else _of_points(items)


def by_axis(value: Any, what: str) -> Any:
    """A table or a series labelled x and y, or one of them, in that order. Capitals may be used."""
    if column_labels(value) is None:
        return value
    columns = as_mapping(value, what)
    axes = [next((k for k in columns if k in (axis, axis.upper())), axis) for axis in "xy"]
    if len(columns) == 1 and (only := next(iter(columns))) in axes:
        columns = {axes[0]: 0.0, axes[1]: 0.0, only: columns[only]}
    return by_label(columns, axes, what)


def _unlabelled(where: Any) -> Any:
    """A series is a column of places, whatever its row labels."""
    if is_series(where):
        return list(where)
    where = by_axis(where, "The points of a random field")
    return where.to_numpy() if hasattr(where, "columns") else where


def _check_size(count: int) -> None:
    if not 1 <= count <= MOST_SITES:
        raise ProblemError(
            f"A random field takes 1 to {MOST_SITES:,} elements or points, not {count:,}. On a "
            "finer mesh, give it coarser points and let neighbouring elements share a value."
        )


def _of_elements(elements: list[Any]) -> Sites:
    kinds = set(map(type, elements))
    if all(issubclass(kind, fe.Bar | fe.Beam) for kind in kinds):
        ends = _places(elements).reshape(-1, 2, 2)
        spans = ends[:, 1] - ends[:, 0]
        return Sites(ends.mean(axis=1), np.hypot(*spans.T), np.abs(spans))
    if all(issubclass(kind, PlaneElement) for kind in kinds):
        return Sites(*plane_measures(_places(elements), [len(each.nodes) for each in elements]))
    raise ProblemError(f"{_EXPECTED}. Lengths and areas cannot be mixed in one field.")


def _places(elements: list[Element]) -> Array:
    """The x and y of the nodes, element after element."""
    values = [value for each in elements for node in each.nodes for value in (node.x, node.y)]
    if any(issubclass(kind, fe.Expression) for kind in set(map(type, values))):
        moving = next(each for each in elements if any(map(_moves, each.nodes)))
        raise ProblemError(
            f"The position of {moving.label} depends on a parameter. Give the random field "
            "the elements' nominal centres as points, with their sizes as weights=."
        )
    return np.array(values, dtype=np.float64).reshape(-1, 2)


def _moves(node: fe.Node) -> bool:
    return isinstance(node.x, fe.Expression) or isinstance(node.y, fe.Expression)


def _of_points(items: Any) -> Sites:
    try:
        points = np.array(items, dtype=np.float64)
    except (TypeError, ValueError):
        raise ProblemError(f"{_EXPECTED}, not a list of {items[0]!r:.80}.") from None
    if points.ndim == 1:
        points = np.column_stack([points, np.zeros(len(points))])
    if points.shape[1:] != (2,) or not np.isfinite(points).all():
        raise ProblemError(f"{_EXPECTED}, not this array of shape {points.shape}.")
    return Sites(points, np.ones(len(points)), np.zeros_like(points))


def _weights(given: ArrayLike, count: int) -> Array:
    try:
        weights = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        weights = np.empty(0)
    if weights.shape != (count,) or not (np.isfinite(weights) & (weights > 0)).all():
        raise ProblemError(f"weights must be {count} positive numbers, one for each point.")
    return weights


class RandomField:
    """A normal or lognormal field, by its Karhunen-Loeve expansion at the elements' centres.

    Give `values` to the elements, and add `variables` to the problem.

    Args:
        name: Of the vector of independent standard normal variables behind the field.
        where: A mesh, a region, a list of elements or members, or points (n,) or (n, 2).
        marginal: The `Normal` or `Lognormal` distribution at every point.
        length: The correlation length, or one along x and one along y.
        kernel: The correlation, exp(-r) or exp(-r^2), at r correlation lengths. For a lognormal
            field it is that of the logarithm.
        variance: The share of the variance to keep, 0.95 by default.
        terms: The most terms to keep, in place of `variance`.
        rescale: Whether to scale the terms kept so that each point has the marginal's variance.
        weights: The length or area that each point stands for.

    Attributes:
        values: An expression for each element or point, in their order.
        variables: The field's vector of variables, by name.
        terms: How many terms were kept.
        eigenvalues: Theirs, the largest first.
        variance_kept: Their share of the variance.

    Example:
        `field = RandomField("E", mesh, Lognormal(mean=30e9, cov=0.15), length=2.0)`
    """

    @checked_keywords
    def __init__(
        self,
        name: str,
        where: Any,
        marginal: Normal | Lognormal,
        *,
        length: float | tuple[float, float],
        kernel: Literal["exponential", "squared_exponential"] = "exponential",
        variance: float | None = None,
        terms: int | None = None,
        rescale: bool = True,
        weights: ArrayLike | None = None,
    ) -> None:
        self.name, self.marginal = fe.parameter(name).name, _checked_marginal(marginal)
        check_choice("kernel", kernel, KERNELS)
        check_choice("rescale", rescale, (True, False))
        lengths, sites = _read_lengths(length), read_sites(where, weights)
        expansion = _truncated(sites, lengths, kernel, variance, terms)
        self.terms = len(expansion.shares)
        self.eigenvalues: Array = expansion.shares * sites.weights.sum()
        self.variance_kept = min(float(expansion.shares.sum()), 1.0)
        caveats = _doubts(self.name, self.variance_kept, sites.extents / lengths)
        meaning = self._meaning(lengths, kernel, rescale)
        score = standing_for(Normal(mean=0.0, std=1.0), meaning, caveats)
        self.variables = {self.name: score.vector(self.terms)}
        self._slopes = expansion.loadings  # scaled in place, since they may fill a gigabyte
        self._offsets, scales = _in_normal_space(marginal, self._slopes, rescale)
        self._slopes *= scales[:, None]
        self.values = self._expressions()
        register(self.values, FieldRecord(self.name, self.terms, self.marginal, meaning, caveats))
        for caveat in caveats:
            warnings.warn(caveat, stacklevel=3)

    def realisation(self, scores: ArrayLike) -> Array:
        """The field at its n points, as an array (n,) or (N, n).

        Args:
            scores: Values (terms,) or (N, terms) of its standard normal variables.
        """
        scores = by_entry(scores, self.name, f"The variables of the field {self.name!r}")
        try:
            given = np.asarray(scores, dtype=np.float64)
        except (TypeError, ValueError):
            given = np.empty(0)
        if given.shape[-1:] != (self.terms,):
            raise ProblemError(
                f"The field {self.name!r} needs an array of shape ({self.terms},) or "
                f"(N, {self.terms}), not {scores!r:.80}."
            )
        if given.size and np.abs(given).min() > _NO_SCORE and self._typical(given):
            raise ProblemError(
                f"The field {self.name!r} was given values of the property itself, such as "
                f"{given.flat[0]:g}. It needs its standard normal variables: **field.variables."
            )
        normal: Array = self._offsets + given @ self._slopes.T
        return np.exp(normal) if isinstance(self.marginal, Lognormal) else normal

    def __repr__(self) -> str:
        return (
            f"<RandomField {self.name!r} at {len(self.values):,} points: {self.terms:,} terms "
            f"keep {self.variance_kept:.1%} of the variance>"
        )

    def _typical(self, values: Array) -> bool:
        return bool((np.abs(self.marginal.to_standard(values)) < 8).all())

    def _meaning(self, lengths: Array, kernel: str, rescale: bool) -> str:
        return (
            f"{self.name} holds the standard normal variables of a random field. The field is "
            f"{type(self.marginal).__name__}, with mean {self.marginal.mean:g} and standard "
            f"deviation {self.marginal.std:g}. Its correlation is {kernel.replace('_', ' ')}, "
            f"with lengths {lengths[0]:g} in x and {lengths[1]:g} in y. Its terms keep "
            f"{100 * self.variance_kept:.1f} % of the variance{', and are rescaled' * rescale}."
        )

    def _expressions(self) -> tuple[fe.Expression, ...]:
        scores = fe.vector(self.name, self.terms)
        sums = weighted_sums(scores, self._offsets, self._slopes)
        if isinstance(self.marginal, Lognormal):
            return tuple(make(Op.EXP, (total,)) for total in sums)
        # A bare sum would be multiplied out, term by term, in each entry of a stiffness matrix.
        return tuple(make(Op.MULTIPLY, (total, 1.0)) for total in sums)


def _checked_marginal(marginal: object) -> Normal | Lognormal:
    if not isinstance(marginal, Normal | Lognormal):
        raise ProblemError(
            "A random field's marginal must be Normal or Lognormal, such as "
            f"Lognormal(mean=30e9, cov=0.15), not {marginal!r:.80}."
        )
    return marginal


def _read_lengths(length: Any) -> Array:
    if isinstance(length, Sized) and len(length) == 2:
        length = by_axis(length, "The correlation lengths")
    pair = list(length) if np.iterable(length) and not isinstance(length, str) else [length] * 2
    if len(pair) != 2:
        raise ProblemError(f"length must be a number, or one for x and one for y, not {length!r}.")
    return np.array([check_positive("The correlation length", each) for each in pair])


def _truncated(
    sites: Sites, lengths: Array, kernel: str, variance: float | None, terms: int | None
) -> Expansion:
    count = len(sites.points)
    most = min(count, MOST_TERMS, MOST_COEFFICIENTS // count)
    limit = f"A random field on {count:,} points can have at most {most:,} terms"
    if terms is None:
        variance = DEFAULT_VARIANCE if variance is None else check_number("variance", variance)
        if not 0 < variance <= 1:
            raise ProblemError(f"variance is the share to keep, such as 0.95, not {variance:g}.")
    elif variance is not None:
        raise ProblemError("A random field takes variance= or terms=, not both.")
    elif check_count("terms", terms) > most:
        raise ProblemError(f"{limit}, not {terms:,}.")
    try:
        return expand(sites.points / lengths, sites.weights, kernel, int(terms or most), variance)
    except TooRoughError as error:
        raise ProblemError(
            f"{limit}, which keep {math.floor(1000 * error.kept) / 1000:g} of this one's variance "
            f"at best, not {variance:g}. Lower variance=, or use the smoother squared_exponential "
            "kernel. If the correlation length is below the elements' size, use a vector of "
            "variables."
        ) from None


def _in_normal_space(
    marginal: Normal | Lognormal, loadings: Array, rescale: bool
) -> tuple[Array, Array]:
    """The mean of the field or its logarithm, and the factor on each point's loadings.

    The field's own mean is exact.
    """
    variances = np.einsum("ij,ij->i", loadings, loadings)
    if rescale and variances.min() < _NO_VARIANCE:
        raise ProblemError(
            f"With {loadings.shape[1]} terms the random field does not vary at point "
            f"{variances.argmin()}. Keep more terms, or check the unit of the correlation length."
        )
    scales = 1 / np.sqrt(variances) if rescale else np.ones(len(loadings))
    if isinstance(marginal, Normal):
        return np.full(len(loadings), marginal.mean), marginal.std * scales
    scales *= marginal.sigma
    return math.log(marginal.mean) - np.square(scales) * variances / 2, scales


def _doubts(name: str, variance_kept: float, extents: Array) -> tuple[str, ...]:
    doubts = []
    if variance_kept < _LITTLE_VARIANCE:
        text = (
            f"The random field {name!r} keeps only {variance_kept:.0%} of its variance, so it is "
            "much smoother than stated and the probability of failure may be far off. Keep more "
            "terms."
        )
        doubts.append(warning("field-variance", text))
    if (widest := extents.max()) > 1 + 1e-9:
        text = (
            f"The random field {name!r} has elements {widest:.3g} correlation lengths long. One "
            "value for each overstates the scatter of averages and misses local extremes. Refine "
            "the mesh."
        )
        doubts.append(warning("field-coarse", text))
    return tuple(doubts)
