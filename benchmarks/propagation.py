"""Sobol indices against known ones over many seeds, and beside OpenTURNS by calls and time."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import openturns as ot

from benchmarks.peers import openturns_joint
from benchmarks.report import print_header, print_machine, print_row
from benchmarks.timing import effort_from_command_line
from reliability import Problem, Propagation, auto, failure_indices, importance_sampling, propagate
from tests.sobol_problems import CASES, FAILURES, Case

ROUNDING = 5e-5  # of the tabulated indices
Indices = tuple[list[float], int]  # the first-order ones and then the total; and the calls


def ferel(problem: Problem, calls: int, seed: int, **options: Any) -> Indices:
    found = propagate(problem, True, seed=seed, max_calls=calls, **options)
    return [*found.first_order.values(), *found.total.values()], found.calls + found.cache_hits


def openturns_sampling(problem: Problem, calls: int, seed: int) -> Indices:
    """Its default estimator, on its best design: a randomised Sobol sequence."""
    ot.RandomGenerator.SetSeed(seed)
    joint, size = openturns_joint(problem), calls // (problem.dimension + 2)
    halves = ot.LowDiscrepancyExperiment(ot.SobolSequence(), joint, size, False)
    halves.setRandomize(True)
    x = ot.SobolIndicesExperiment(halves).generate()
    found = ot.SaltelliSensitivityAlgorithm(x, ot.Sample(_values(problem, x)), size)
    found.getFirstOrderIndicesInterval()
    return [*found.getFirstOrderIndices(), *found.getTotalOrderIndices()], len(x)


def openturns_chaos(problem: Problem, calls: int, seed: int, degree: int) -> Indices:
    """Least angle regression, chosen by corrected leave-one-out error. It gives no intervals."""
    ot.RandomGenerator.SetSeed(seed)
    joint, columns = openturns_joint(problem), range(problem.dimension)
    design = ot.LowDiscrepancyExperiment(ot.SobolSequence(), joint, calls, False)
    design.setRandomize(True)
    x = design.generate()
    basis = ot.OrthogonalProductPolynomialFactory([joint.getMarginal(k) for k in columns])
    terms = basis.getEnumerateFunction().getBasisSizeFromTotalDegree(degree)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    strategies = ot.FixedStrategy(basis, terms), ot.LeastSquaresStrategy(selection)
    fit = ot.FunctionalChaosAlgorithm(x, ot.Sample(_values(problem, x)), joint, *strategies)
    fit.run()
    found = ot.FunctionalChaosSobolIndices(fit.getResult())
    return [*map(found.getSobolIndex, columns), *map(found.getSobolTotalIndex, columns)], len(x)


def _values(problem: Problem, x: Any) -> Any:
    return problem.evaluate(np.array(x))[:, None]


def beside(name: str, label: str, run: Callable[..., Indices], calls: int, seeds: int) -> None:
    case = CASES[name]()
    run(case.problem, calls, 0)
    start = time.process_time()
    found = [run(case.problem, calls, 1000 + k) for k in range(seeds)]
    seconds = (time.process_time() - start) / seeds
    errors = np.abs(np.array([each for each, _ in found]) - [*case.first, *case.total]).max(axis=1)
    spent = f"{np.median([count for _, count in found]):,.0f}"
    print_row(
        name, label, spent, f"{np.median(errors):.2g}", f"{errors.max():.2g}", f"{seconds:.2g} s"
    )


def covers(case: Case, found: Propagation) -> tuple[list[bool], list[bool]]:
    """For the indices; and for the mean, the deviation and the quantiles that are known."""
    ends = [*found.first_order_intervals.values(), *found.total_intervals.values()]
    figures = [(found.mean_interval, case.mean), (found.std_interval, case.std)]
    figures += [(found.quantile_intervals[p], value) for p, value in case.quantiles.items()]
    slack = ROUNDING * case.std
    return (
        [a - ROUNDING <= x <= b + ROUNDING for (a, b), x in zip(ends, [*case.first, *case.total])],
        [low - slack <= value <= high + slack for (low, high), value in figures],
    )


def errors_cover(name: str, calls: int | None, seeds: int) -> None:
    case = CASES[name]()
    runs = [propagate(case.problem, True, seed=1000 + k, max_calls=calls) for k in range(seeds)]
    values = np.array([[*each.first_order.values(), *each.total.values()] for each in runs])
    indices, figures = (np.mean(part) for part in zip(*(covers(case, each) for each in runs)))
    print_row(
        name,
        f"{np.median([each.calls + each.cache_hits for each in runs]):,.0f}",
        sum(each.route == "chaos" for each in runs),
        f"{np.abs(values - [*case.first, *case.total]).max():.2g}",
        f"{indices:.0%}",
        f"{figures:.0%}",
        sum(bool(each.warnings) for each in runs),
    )


def of_failure(name: str, label: str, method: Callable[..., Any], seeds: int) -> None:
    problem, known = FAILURES[name]()
    runs = [failure_indices(problem, method(problem, seed=1000 + k)) for k in range(seeds)]
    largest = np.argsort(known)[-2:]
    errors = np.abs(np.array([[*each.first_order.values()] for each in runs]) / known - 1)
    low, high = np.array([[*each.first_order_intervals.values()] for each in runs]).transpose(
        2, 0, 1
    )
    worst = errors[:, largest].max(axis=1)
    covered = np.mean((low <= known) & (known <= high))
    print_row(
        name, label, f"{(worst <= 0.2).sum()} of {seeds}", f"{worst.max():.0%}", f"{covered:.0%}"
    )


def main() -> None:
    seeds = 3 if effort_from_command_line(__doc__).quick else 20
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    print_machine("openturns")
    columns = "Problem", "By", "Calls", "Median error", "Worst", "CPU time"
    print_header("The largest error of any index, beside OpenTURNS", *columns)
    values_only = partial(ferel, gradient="differences")
    for name, calls, degree in (("ishigami", 100, 12), ("truss", 200, 3), ("truss", 60, 3)):
        beside(name, "ferel, chaos", values_only, calls, seeds)
        beside(name, "OpenTURNS, chaos", partial(openturns_chaos, degree=degree), calls, seeds)
    beside("truss", "ferel, chaos with gradients", ferel, 60, seeds)
    for name, calls in (("ishigami", 5 * 2**14), ("truss", 12 * 2**14)):
        beside(name, "ferel, sampling", ferel, calls, seeds)
        beside(name, "OpenTURNS, sampling", openturns_sampling, calls, seeds)
    columns = "Calls", "By chaos", "Worst index", "Indices covered", "Others covered", "Warned"
    print_header(f"The stated errors, over {seeds // 2} seeds", "Problem", *columns)
    for name in CASES:
        for budget in (200, None):
            errors_cover(name, budget, seeds // 2)
    columns = "Problem", "From", "Two largest within 20 %", "Worst", "Covered"
    print_header("Indices of failure", *columns)
    for name in FAILURES:
        of_failure(name, "auto", auto, seeds)
    of_failure("truss", "auto in 800 calls", partial(auto, max_calls=800), seeds)
    of_failure("truss", "importance_sampling", importance_sampling, seeds)


if __name__ == "__main__":
    main()
