"""An importance density: Student's t round each peak, and a little of the prior.

Precise readings leave only a thin curved ridge. A sample is then first carried across to it by
Newton steps, which depend on its place along the ridge alone and so change no volume.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy  # which loads its linalg on use
from scipy.special import gammaln, logsumexp, softmax

from reliability.arrays import Array
from reliability.numerics.statistics import effective_size, tempered
from reliability.updating.curvature import Curvature
from reliability.updating.likelihood import JointLikelihood
from reliability.updating.peaks import STIFF, Point
from reliability.updating.space import Indices

_DEGREES = 7.0
_PRIOR_SHARE, _WIDE_SHARE = 0.04, 0.12
_ALL_FITTED = 6  # variables; with more, only the directions that the evidence and limits pick

_TRIALS, _MOST_CROSSINGS = 16, 5
# The density beyond an active limit is exponential. These, over its rate, place a component there.
_DEPTH, _WIDTH = 0.8, 1.4
_REACH, _FLATTEST = 12.0, -0.8
_FAINT = 7.0  # in the log of a density, beside the others: it is then taken as zero


class Block(NamedTuple):
    """Student's t in the span of the rows of `axes`, with a scale matrix of `factor` `factor`'."""

    axes: Array
    factor: Array

    def sample(self, random: np.random.Generator, size: int) -> Array:
        spread = np.sqrt(_DEGREES / random.chisquare(_DEGREES, (size, 1)))
        return np.asarray(spread * random.standard_normal((size, len(self.axes))) @ self.factor.T)

    def log_density(self, y: Array) -> Array:
        """Of coordinates on its axes, times the normal density's constant."""
        if not (count := len(self.axes)):
            return np.zeros(len(y))
        squares = (
            scipy.linalg.solve_triangular(self.factor, y.T, lower=True, check_finite=False) ** 2
        ).sum(0)
        constant = gammaln((_DEGREES + count) / 2) - gammaln(_DEGREES / 2)
        constant -= count / 2 * math.log(_DEGREES / 2) + np.log(np.diag(self.factor)).sum()
        return np.asarray(constant - (_DEGREES + count) / 2 * np.log1p(squares / _DEGREES))


@dataclass(frozen=True, eq=False)
class Ridge:
    origin: Array
    across: Block  # about the ridge
    band: Block  # about its tangent plane: wide enough to hold its curve
    slopes: Array  # of the misfits, on the axes
    crossings: int

    def step(self, likelihood: JointLikelihood, u: Array) -> Array:
        """Newton's, on the axes. None is made where there is no reading."""
        slope = u @ self.across.axes.T + likelihood.misfits(u) @ self.slopes
        step = -slope * np.diag(self.across.factor) ** 2
        return np.asarray(np.nan_to_num(step, posinf=0.0, neginf=0.0).clip(-5, 5))

    def height(self, u: Array) -> Array:
        """Above the tangent plane."""
        return np.asarray((u - self.origin) @ self.across.axes.T)

    def crest(self, likelihood: JointLikelihood, u: Array) -> Array:
        """Its own height at the place of each point."""
        u = u - self.height(u) @ self.across.axes
        for _ in range(self.crossings):
            u += self.step(likelihood, u) @ self.across.axes
        return self.height(u)


class Bowl(NamedTuple):
    """A shift along `push` that follows a curved limit. It is square to the axes of `bent`."""

    origin: Array
    bent: Curvature
    push: Array

    def shift(self, u: Array) -> Array:
        y = (u - self.origin) @ self.bent.axes.T
        # Far out, few surfaces go on bending as they do near the peak.
        return np.outer(_REACH**2 * (np.hypot(1, y / _REACH) - 1) @ self.bent.sizes, self.push)


@dataclass(frozen=True)
class Component:
    """Along the axes of neither `block` nor `ridge`, it is normal with unit variance."""

    centre: Array
    block: Block
    ridge: Ridge | None = None
    bowl: Bowl | None = None
    is_fixed: bool = False

    def along(self, random: np.random.Generator, size: int) -> Array:
        """Samples in the tangent plane of the ridge, if there is one."""
        free = self._rest(random.standard_normal((size, len(self.centre))))
        u = self.centre + free + self.block.sample(random, size) @ self.block.axes
        return np.asarray(u + self.bowl.shift(u) if self.bowl else u)

    def log_density(self, u: Array) -> Array:
        """Of `along`."""
        away = self._away(u)
        rest = (self._rest(away) ** 2).sum(axis=1) / 2
        return np.asarray(self.block.log_density(away @ self.block.axes.T) - rest)

    def _away(self, u: Array) -> Array:
        return u - self.centre - self.bowl.shift(u) if self.bowl else u - self.centre

    def refitted(self, u: Array, weights: Array) -> "Component":
        """Towards the moments of its own weighted samples, as far as they can be trusted."""
        axes, count = self.block.axes, len(self.block.axes)
        weights = tempered(weights, min(len(u) / 2, count + 5))
        worth, away = effective_size(weights), self._away(u)
        trust, y = worth / (worth + 2 * count + 4), away @ axes.T
        mean, drift = weights @ y, self._rest(weights @ away)
        drift *= max(0.0, 1 - (len(drift) - count + 4) / (worth * float(drift @ drift) + 1e-300))
        seen = (y - trust * mean).T * weights @ (y - trust * mean)
        scale = trust * seen + (1 - trust) * self.block.factor @ self.block.factor.T
        centre = self.centre + trust * mean @ axes + drift
        return replace(
            self, centre=centre, block=Block(axes, np.asarray(np.linalg.cholesky(scale)))
        )

    def _rest(self, vectors: Array) -> Array:
        for block in (self.block, self.ridge.across) if self.ridge else (self.block,):
            vectors = vectors - vectors @ block.axes.T @ block.axes
        return vectors


def components_at(
    point: Point, bent: Curvature, likelihood: JointLikelihood, random: np.random.Generator
) -> list[tuple[Component, float]]:
    """With their shares. Where limits make one narrow, a wide one stands behind it."""
    ridge, step = _ridge(point, bent, likelihood, random), point.step
    wide, active = _laplace(point, bent, ridge, step.normals[:0]), step.multipliers > 0
    if not active.any():
        return [(wide, 1.0)]
    normals, rates = step.normals[active], np.minimum(step.multipliers[active], 1e3)
    narrow = _laplace(point, bent, ridge, normals * (rates[:, None] / _WIDTH))
    white = point.metric.apply(normals, -0.5)
    push = np.linalg.lstsq(white, -1 / np.maximum(rates, 1.0), rcond=1e-3)[0] / len(rates)
    push = point.metric.apply(push / max(1.0, float(np.linalg.norm(push))), -0.5)
    for axes in (bent.axes, ridge.across.axes) if ridge else (bent.axes,):
        push -= push @ axes.T @ axes
    centre, bowl = point.u + _DEPTH * len(rates) * push, Bowl(point.u, bent, push)
    narrow, wide = replace(narrow, centre=centre, bowl=bowl), replace(wide, is_fixed=True)
    return [(narrow, 1 - _WIDE_SHARE), (wide, _WIDE_SHARE)]


def _laplace(point: Point, bent: Curvature, ridge: Ridge | None, more: Array) -> Component:
    """`more` are further rows of the precision."""
    bends, is_convex = (
        bent.axes * np.sqrt(np.abs(bent.sizes.clip(_FLATTEST)))[:, None],
        bent.sizes > 0,
    )
    rows = np.vstack([point.local.misfit_slopes, point.local.bends, more, bends[is_convex]])
    count, discrete = len(point.u), point.held
    span = np.vstack([rows, bent.axes, np.arange(count) == discrete[:, None]])
    span = span / (np.linalg.norm(span, axis=1, keepdims=True) + 1e-300)
    span = np.eye(count) if count <= _ALL_FITTED else span
    if ridge:
        span = span - span @ ridge.across.axes.T @ ridge.across.axes
    _, sizes, axes = np.linalg.svd(span, full_matrices=False)
    axes = axes[sizes > 1e-6]
    # Its own axes make the scale diagonal, however unequal it is.
    unit = np.eye(len(axes))
    _, roots, turn = np.linalg.svd(np.vstack([unit, rows @ axes.T]), full_matrices=False)
    concave = bends[~is_convex] @ (turn @ axes).T / roots
    factor = np.linalg.cholesky(np.linalg.inv(unit - concave.T @ concave)) / roots[:, None]
    return Component(point.u, Block(turn @ axes, factor), ridge)


def _ridge(
    point: Point, bent: Curvature, likelihood: JointLikelihood, random: np.random.Generator
) -> Ridge | None:
    """None where the readings are so nearly linear that a tangent plane will do."""
    _, sizes, axes = np.linalg.svd(point.local.misfit_slopes, full_matrices=False)
    if not 0 < (stiff := sizes > STIFF).sum() < len(point.u):
        return None
    widths = 1 / np.sqrt(1 + sizes[stiff] ** 2)
    across = Block(axes[stiff], np.diag(widths))
    ridge = Ridge(point.u, across, across, point.local.misfit_slopes @ across.axes.T, 0)
    u, steps = (
        _laplace(point, bent, ridge, axes[:0]).along(random, _TRIALS),
        list[Array](),
    )
    while len(steps) < _MOST_CROSSINGS:
        step = ridge.step(likelihood, u)
        if np.quantile(np.linalg.norm(step / widths, axis=1), 0.75) < 0.8:
            break
        u += step @ across.axes
        steps.append(step)
    if not steps:
        return None
    band = np.diag(np.hypot(widths, np.quantile(np.abs(sum(steps)), 0.75, axis=0)))
    return replace(ridge, band=Block(across.axes, band), crossings=len(steps))


class Draws(NamedTuple):
    u: Array
    sources: Indices  # the component of each, where 0 is the prior
    log_weights: Array

    def kept(self, rows: Indices | slice) -> "Draws":
        return Draws(self.u[rows], self.sources[rows], self.log_weights[rows])


class Mixture:
    def __init__(self, likelihood: JointLikelihood, random: np.random.Generator) -> None:
        self._likelihood, self._random = likelihood, random
        count = likelihood.space.dimension
        prior = Component(
            np.zeros(count), Block(np.empty((0, count)), np.empty((0, 0))), is_fixed=True
        )
        self.components, self._log_masses = [prior], np.array([-math.inf])

    @property
    def shares(self) -> Array:
        """A lesser peak gets more than its due, in case it has been misjudged."""
        if len(self.components) == 1:
            return np.ones(1)
        logs = self._log_masses[1:]
        own = 0.8 * softmax(logs) + 0.2 * softmax(logs / 3)
        return np.append(_PRIOR_SHARE, (1 - _PRIOR_SHARE) * own)

    @property
    def crossings(self) -> int:
        """That one sample can need."""
        return sum(each.crossings for each in self._ridges)

    @property
    def _ridges(self) -> dict[Ridge, list[int]]:
        """With the components on each."""
        found: dict[Ridge, list[int]] = {}
        for number, each in enumerate(self.components):
            if each.ridge:
                found.setdefault(each.ridge, []).append(number)
        return found

    def add(self, point: Point, bent: Curvature, log_mass: float) -> None:
        for component, share in components_at(point, bent, self._likelihood, self._random):
            self.components.append(component)
            self._log_masses = np.append(self._log_masses, log_mass + math.log(share))

    @property
    def log_mass(self) -> float:
        return float(logsumexp(self._log_masses))

    def draw(self, size: int) -> Draws:
        """The weights are the prior's density over this one's."""
        shares, random, crests = self.shares, self._random, {}
        sources = random.choice(len(shares), size, p=shares)
        u = np.empty((size, len(self.components[0].centre)))
        for number in np.unique(sources).tolist():
            rows = np.flatnonzero(sources == number)
            u[rows] = self.components[number].along(random, len(rows))
        for ridge, numbers in self._ridges.items():
            rows = np.flatnonzero(np.isin(sources, numbers))
            crests[ridge] = np.full((size, len(ridge.across.axes)), np.nan)
            crests[ridge][rows] = crest = ridge.crest(self._likelihood, u[rows])
            u[rows] += (crest + ridge.across.sample(random, len(rows))) @ ridge.across.axes
        densities = self._log_densities(u, crests)
        logs = densities[0] - logsumexp(densities, 0, shares[:, None])
        return Draws(
            u, sources, np.where(np.isfinite(densities[sources, range(size)]), logs, -math.inf)
        )

    def _log_densities(self, u: Array, crests: dict[Ridge, Array]) -> Array:
        """A ridge far from a point is not worth the calls to locate, so it has no part there."""
        logs = np.array([each.log_density(u) for each in self.components])
        rough = logs + np.log(self.shares)[:, None]
        for ridge, numbers in self._ridges.items():
            rough[numbers] += ridge.band.log_density(ridge.height(u))
        for ridge, numbers in self._ridges.items():
            is_near, crest = rough[numbers].max(0) > rough.max(0) - _FAINT, crests[ridge]
            rows = np.flatnonzero(is_near & np.isnan(crest[:, 0]))
            crest[rows] = ridge.crest(self._likelihood, u[rows])
            logs[numbers] += np.where(
                is_near, ridge.across.log_density(ridge.height(u) - crest), -math.inf
            )
        return logs

    def refit(self, hits: Draws) -> None:
        """One step of the cross-entropy method. Each component's samples stand for its own part."""
        weights = softmax(hits.log_weights)
        seen = np.bincount(hits.sources, weights, len(self.components))
        trust = effective_size(weights) / (effective_size(weights) + 3 * len(seen))
        before = softmax(self._log_masses) if len(seen) > 1 else seen
        for number, each in enumerate(self.components):
            rows = np.flatnonzero((hits.sources == number) & (weights > 0))
            if len(rows) >= 5 and not each.is_fixed:
                self.components[number] = each.refitted(hits.u[rows], weights[rows])
        total = self.log_mass
        self._log_masses[1:] = total + np.log(trust * seen + (1 - trust) * before + 1e-9)[1:]
