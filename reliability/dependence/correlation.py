"""Reads a user's correlation, and turns it into a Cholesky factor in normal space."""

from collections.abc import Collection, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from reliability.arrays import Array
from reliability.checks import check_number
from reliability.dependence.pairs import Pairs
from reliability.dependence.pearson import to_normal
from reliability.distributions.base import Distribution
from reliability.errors import ProblemError, listing, suggestion
from reliability.labels import as_mapping, check_distinct, column_labels, is_series, row_labels

Correlation = Mapping[tuple[str, str], float] | ArrayLike
CorrelationSpace = Literal["pearson", "normal", "spearman", "kendall"]

CORRELATION_SPACES = ("pearson", "normal", "spearman", "kendall")
_ROUNDING = 1e-9
_SMALLEST_PIVOT = 1e-7


def read_pairs(
    correlation: Correlation | None, names: tuple[str, ...], constants: Collection[str]
) -> Pairs:
    """The correlations that are not zero, each pair once."""
    if correlation is None:
        return Pairs.of({})
    if isinstance(correlation, Pairs):  # of another problem, and cut down to these names
        return correlation
    if is_series(correlation):
        correlation = as_mapping(correlation, "The correlation")
    if isinstance(correlation, Mapping):
        pairs = _from_mapping(_flattened(correlation), names, constants)
    elif column_labels(correlation) or row_labels(correlation):
        pairs = _from_table(correlation, names, constants)
    else:
        pairs = _from_matrix(correlation, names)
    if (is_full := np.abs(pairs.rho) >= 1).any():
        a, b = pairs.pair(k := int(is_full.argmax()))
        raise ProblemError(
            f"The correlation of {a!r} and {b!r} must lie strictly between -1 and 1, not "
            f"{pairs.rho[k]:g}. For full dependence, use one variable in both places."
        )
    return pairs.where(pairs.rho != 0)


def normal_correlation(
    pairs: Pairs, variables: Mapping[str, Distribution], space: CorrelationSpace
) -> tuple[list[int], Array]:
    """The indices of the correlated variables, and their lower Cholesky factor."""
    if not (involved := pairs.involved):
        return [], np.eye(0)
    names = [name for name in variables if name in involved]
    row = {name: index for index, name in enumerate(names)}
    matrix = np.eye(len(names))
    tied = [name for name in names if variables[name].is_discrete]
    if tied and space in ("spearman", "kendall"):
        raise ProblemError(
            f"A rank correlation is not converted for the discrete {listing(map(repr, tied))}, "
            'whose ranks are tied. Give it with correlation_space="pearson" or "normal".'
        )
    first, second = pairs.places(row)
    values = to_normal(pairs, variables) if space == "pearson" else _from_ranks(pairs.rho, space)
    matrix[first, second] = matrix[second, first] = values
    indices = [index for index, name in enumerate(variables) if name in involved]
    return indices, _factorise(matrix, names)


def _from_ranks(rho: Array, space: CorrelationSpace) -> Array:
    """Exact for a Gaussian copula, whatever the continuous marginals (Kruskal, 1958)."""
    if space == "spearman":
        return 2 * np.sin(np.pi * rho / 6)
    return np.sin(np.pi * rho / 2) if space == "kendall" else rho


def _from_mapping(
    given: Mapping[Any, Any], names: tuple[str, ...], constants: Collection[str]
) -> Pairs:
    order = {name: index for index, name in enumerate(names)}
    pairs: dict[tuple[str, str], float] = {}
    for key, value in given.items():
        _check_pair(key, order, constants)
        a, b = sorted(key, key=order.__getitem__)
        rho = check_number(f"The correlation of {a!r} and {b!r}", value)
        if a == b:
            if abs(rho - 1) > _ROUNDING:
                raise ProblemError(f"The correlation of {a!r} with itself is 1, not {rho:g}.")
        elif abs(pairs.setdefault((a, b), rho) - rho) > _ROUNDING:
            raise ProblemError(
                f"The correlation of {a!r} and {b!r} is given twice: {pairs[a, b]:g} and {rho:g}."
            )
    return Pairs.of(pairs)


def _flattened(given: Mapping[Any, Any]) -> dict[Any, Any]:
    """{"a": {"b": rho}}, as a table's `to_dict` gives it, in the form {("a", "b"): rho}."""
    flat: list[tuple[Any, Any]] = []
    for key, value in given.items():
        inner = as_mapping(value, "The correlation")
        nested = isinstance(key, str) and isinstance(inner, Mapping)
        flat += [((key, other), rho) for other, rho in inner.items()] if nested else [(key, value)]
    check_distinct([key for key, _ in flat], "The correlation")
    return dict(flat)


def _from_table(table: Any, names: tuple[str, ...], constants: Collection[str]) -> Pairs:
    """Rows and columns in any order, over any of the variables. One axis may label both."""
    what = "The correlation table"
    columns = column_labels(table) or row_labels(table) or []
    rows = row_labels(table) or columns
    for labels in (rows, columns):
        check_distinct(labels, what)
    known = {*names, *constants}
    for label in (each for each in (*columns, *rows) if each not in known):
        raise ProblemError(
            f"{what} has the label {label!r}, which is not a variable.{suggestion(label, names)}"
        )
    if lone := set(rows) ^ set(columns):
        raise ProblemError(f"{what} needs both a row and a column for {listing(sorted(lone))}.")
    cells = list(as_mapping(table, what).values()) if column_labels(table) else table.to_numpy().T
    try:
        matrix = np.array([np.asarray(each, dtype=np.float64) for each in cells]).T
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (len(rows), len(columns)):
        raise ProblemError(f"{what} must hold numbers, with a row for each of its columns.")
    row, column = ({name: k for k, name in enumerate(labels)} for labels in (rows, columns))
    for name in (each for each in columns if each in constants):
        i, j = row[name], column[name]  # a constant's correlations may be 0, or NaN as from data
        if np.nan_to_num([np.delete(matrix[i], j), np.delete(matrix[:, j], i)]).any():
            raise ProblemError(f"{what} has the label {name!r}: a constant cannot be correlated.")
    kept = tuple(name for name in names if name in row)
    square = matrix[np.ix_([row[name] for name in kept], [column[name] for name in kept])]
    return _from_matrix(square, kept) if kept else Pairs.of({})


def _check_pair(key: object, names: Collection[str], constants: Collection[str]) -> None:
    if not isinstance(key, tuple) or len(key) != 2:
        raise ProblemError(f'A correlation\'s key is a pair such as ("R", "S"), not {key!r}.')
    for name in key:
        if name in constants:
            raise ProblemError(f"{name!r} is a constant, so it cannot be correlated.")
        if name not in names:
            raise ProblemError(
                f"The correlation names {name!r}, which is not a variable.{suggestion(name, names)}"
            )


def _from_matrix(given: ArrayLike, names: tuple[str, ...]) -> Pairs:
    n = len(names)
    expected = (
        f'correlation must be {{("a", "b"): rho}} or a {n} x {n} matrix of finite numbers over '
        f"the random variables {listing(names)}."
    )
    try:
        matrix = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise ProblemError(expected) from None
    if matrix.shape != (n, n) or not np.isfinite(matrix).all():
        raise ProblemError(expected)
    if np.abs(matrix.diagonal() - 1).max() > _ROUNDING:
        raise ProblemError("A correlation matrix has ones on its diagonal. Is this a covariance?")
    i, j = np.unravel_index(np.abs(matrix - matrix.T).argmax(), matrix.shape)
    if abs(matrix[i, j] - matrix[j, i]) > _ROUNDING:
        raise ProblemError(
            f"The correlation matrix is not symmetric: {names[i]!r} and {names[j]!r} have "
            f"{matrix[i, j]:g} and {matrix[j, i]:g}."
        )
    is_given = np.triu(matrix != 0, 1)
    first, second = is_given.nonzero()
    return Pairs(names, first, second, matrix[is_given])


def _factorise(matrix: Array, names: list[str]) -> Array:
    try:
        factor = np.asarray(np.linalg.cholesky(matrix), dtype=np.float64)
        if (factor.diagonal() > _SMALLEST_PIVOT).all():
            return factor
    except np.linalg.LinAlgError:
        pass
    values, vectors = np.linalg.eigh(matrix)
    weights = np.abs(vectors[:, 0])
    culprits = [name for name, weight in zip(names, weights) if weight > 0.25 * weights.max()]
    raise ProblemError(
        "The correlations contradict each other: their matrix in normal space is not positive "
        f"definite (least eigenvalue {values[0]:.3g}). Look at those among {listing(culprits)}; "
        "a pair that is not given is taken as 0."
    )
