"""Generated problems with a period, and answers that owe nothing to ferel's methods.

`by_quadrature` reaches any probability. `by_brute_force` has more variables, and counts histories.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats
from scipy.special import ndtr

from reliability import Distribution, Gumbel, Lognormal, Normal, Parallel, Problem, Series, Weibull
from reliability.arrays import Array

_SCORES = np.arange(-8.5, 8.5, 0.04)
_WEIGHTS = stats.norm.pdf(_SCORES) / stats.norm.pdf(_SCORES).sum()


class Generated(NamedTuple):
    label: str
    problem: Problem
    pf: float
    error: float  # the relative standard error of `pf`


def _load(rng: np.random.Generator, mean: float) -> tuple[Distribution, Any]:
    """One distribution, as ferel's and as SciPy's."""
    cov, kind = rng.uniform(0.1, 0.5), rng.integers(4)
    if kind == 0:
        return Normal(mean=mean, cov=cov), stats.norm(mean, mean * cov)
    if kind == 1:
        sigma = np.sqrt(np.log1p(cov**2))
        return Lognormal(mean=mean, cov=cov), stats.lognorm(sigma, 0, mean / np.hypot(1, cov))
    if kind == 2:
        law = Weibull.from_shape_scale(shape=1 / cov, scale=mean)
        return law, stats.weibull_min(1 / cov, 0, mean)
    scale = mean * cov * np.sqrt(6) / np.pi
    return Gumbel(mean=mean, cov=cov), stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def by_quadrature(seed: int) -> Generated:
    """A strength, a slow and a fast load; the fast one may also be too small; a lasting mode."""
    rng = np.random.default_rng([seed, 1])
    aim = 10 ** rng.uniform(-7.3, -0.5)
    slow, per_year = int(rng.choice([2, 5, 10])), int(rng.choice([1, 1, 1, 2, 12, 52, 365]))
    blocks = int(rng.integers(2, 6 if per_year > 12 else 11))
    period, sigma = slow * blocks, float(rng.choice([0.02, 0.1, 0.2, 0.4]))
    rate = rng.uniform(0.1, 0.6) / period * (per_year == 1 and rng.random() < 0.7)
    (Q, q), (W, w) = _load(rng, rng.uniform(0.2, 2)), _load(rng, 1.0)
    q_on, w_on = float(rng.choice([1, 1, 0.3])), float(rng.choice([1, 1, 1, 0.2, 1e-2, 1e-4]))
    is_two_sided, has_lasting = w_on == 1 and rng.random() < 0.5, rng.random() < 0.5
    steps = period * per_year
    floor = w.ppf(aim * rng.uniform(0.2, 1) / steps) if is_two_sided else -np.inf
    depth = -stats.norm.ppf(aim * rng.uniform(0.2, 1)) if has_lasting else np.inf
    scores = _SCORES[::2]
    slow_values = np.append(np.where(scores < 0, q.ppf(ndtr(scores)), q.isf(ndtr(-scores))), 0.0)
    slow_weights = np.append(q_on * _WEIGHTS[::2] / _WEIGHTS[::2].sum(), 1 - q_on)

    def exact(median: float) -> float:
        strengths, logs = median * np.exp(sigma * _SCORES)[:, None], np.zeros(len(_SCORES))
        for block in range(blocks if rate else 1):
            within = np.zeros((len(_SCORES), len(slow_values)))
            for year in range(block * slow + 1, (block + 1) * slow + 1) if rate else [0]:
                room = strengths * np.exp(-rate * year) - slow_values
                fails = w_on * w.sf(room) + (1 - w_on) * (room <= 0) + w.cdf(floor)
                within += np.log1p(-np.minimum(fails, 1 - 1e-16)) * (1 if rate else slow * per_year)
            lost = np.minimum(-np.expm1(within) @ slow_weights, 1 - 1e-16)
            logs += np.log1p(-lost) * (1 if rate else blocks)
        return float(_WEIGHTS @ -np.expm1(logs + np.log1p(-ndtr(-depth))))

    most = exact(1e4) + aim
    median = np.exp(
        optimize.brentq(lambda x: np.log(exact(np.exp(x)) / most + 1e-300), -3, 9, xtol=0.01)
    )
    variables = {
        "R": Lognormal.from_median(median=median, sigma=sigma),
        "Q": Q.every(slow, present=q_on),
        "W": W.every(1 / per_year, present=w_on),
        "Z": Normal(mean=0, std=1),
    }

    def g(R: Array, Q: Array, W: Array, Z: Array, t: Array | float = 0.0) -> Array:
        margins = [R * np.exp(-rate * t) - Q - W]
        margins += [W - floor] * is_two_sided + [depth - Z] * has_lasting
        # Half of them hide their branches.
        return np.asarray(np.minimum.reduce(margins) if seed % 2 else np.sort(margins, axis=0)[0])

    traits = {"decay": rate, "two-sided": is_two_sided, "lasting mode": has_lasting}
    label = ", ".join(
        [f"{steps} steps, present {q_on:g} and {w_on:g}", *filter(traits.get, traits)]
    )
    problem = Problem(variables, g, period=period, time="t" if rate else None)
    return Generated(label, problem, exact(median), 0.005)


def by_brute_force(seed: int, histories: int = 200_000) -> Generated:
    """A system of up to five nonlinear members, under up to five loads with any intervals."""
    rng = np.random.default_rng([seed, 2])
    members, loads, period = (
        int(rng.integers(1, 6)),
        int(rng.integers(1, 6)),
        int(rng.integers(5, 25)),
    )
    laws = [_load(rng, 1.0) for _ in range(loads)]
    intervals, present = rng.choice([1, 1, 2, 3, 7], loads), rng.choice([1, 1, 0.5, 0.05], loads)
    intervals[0], present[0] = 1, 1
    effects = rng.normal(0.4, 0.7, (members, loads)) * (rng.random((members, loads)) < 0.7)
    effects[:, 0] += 0.3
    sigmas, power = rng.uniform(0.03, 0.3, members), rng.choice([1, 1, 2])
    rates, swing = rng.uniform(-0.3, 0.6, members) / period, rng.choice([0, 0.15])
    is_parallel = members > 1 and rng.random() < 0.4

    def demand(k: int, R: Array, S: Array, t: Array | float) -> Array:
        effect = np.abs(np.tensordot(effects[k], S, 1)) ** power
        return np.asarray(effect * np.exp(rates[k] * t) * (1 + swing * np.sin(t)) / R[k])

    strengths = np.exp(sigmas[:, None] * rng.standard_normal((members, histories)))
    worst, values = np.zeros(histories), np.empty((loads, histories))
    for step in range(period):
        for j in np.flatnonzero(step % intervals == 0):
            values[j] = laws[j][1].rvs(histories, rng) * (rng.random(histories) < present[j])
        demands = np.array([demand(k, strengths, values, step + 1) for k in range(members)])
        if step == 0:
            scales = np.quantile(demands, 0.999, axis=1) * rng.uniform(0.9, 1.1, members)
        demands /= scales[:, None]
        if is_parallel:
            demands[:2] = demands[:2].min(axis=0)
        worst = np.maximum(worst, demands.max(axis=0))
    aim = float(rng.choice([0.005, 0.005, 0.02, 0.2, 0.6, 0.99]))
    limit = float(np.quantile(worst, 1 - aim))

    def member(k: int) -> Any:
        return lambda R, S, t: limit - demand(k, R, S, t) / scales[k]

    parts = {f"m{k}": member(k) for k in range(members)}
    if is_parallel:
        parts["pair"] = Parallel(a=parts.pop("m0"), b=parts.pop("m1"))
    variables = {
        "R": [Lognormal.from_median(median=1, sigma=each) for each in sigmas],
        "S": [law.every(n, present=p) for (law, _), n, p in zip(laws, intervals, present)],
    }
    label = f"{members} members{', a parallel pair' * is_parallel}, {loads} loads, {period} steps"
    problem = Problem(variables, Series(parts), period=period, time="t")
    return Generated(label, problem, aim, float(np.sqrt((1 - aim) / aim / histories)))
