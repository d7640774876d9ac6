"""`optimise` against quadrature over 10 seeds, and beside SLSQP round the FORM of OpenTURNS."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot
from scipy.optimize import minimize
from scipy.special import ndtri

from benchmarks.peers import openturns_marginal
from benchmarks.report import print_header, print_machine, print_row
from benchmarks.timing import effort_from_command_line
from models import truss_bridge
from reliability import Series, optimise
from reliability.decisions.optimisation.space import DesignFunction, DesignSpace
from tests.optimisation_problems import CASES, Case, ten_bar_influences
from tests.test_models.test_truss_bridge import quadrature


def accuracy_row(name: str, case: Case, seeds: int) -> None:
    start = time.process_time()
    runs = [optimise(case.problem, **case.arguments, seed=1000 + k) for k in range(seeds)]
    seconds = (time.process_time() - start) / seeds
    print_row(
        name,
        f"{sum(each.status == 'confirmed' and not each.warnings for each in runs)} of {seeds}",
        f"{max(abs((each.cost or np.nan) / case.least_cost - 1) for each in runs):.2%}",
        f"{min(np.min(case.true_betas(*each.tried.values())) for each in runs) - case.target:+.3f}",
        f"{max(each.search_calls for each in runs):,}",
        f"{np.median([each.sampling_calls for each in runs]):,.0f}",
        f"{seconds:.2g} s",
    )


def margins_of(name: str, case: Case) -> list[Callable[..., float]]:
    """Plain functions of one sample. The truss is solved with NumPy at each call."""

    def truss(k: int) -> Callable[..., float]:
        def margin(E: float, fy: float, P2: float, P4: float, **areas: float) -> float:
            effect = abs(ten_bar_influences(np.array([*areas.values()]))[k] @ [P2, P4])
            return float(1 - effect / (fy if k < 10 else 4 * E))

        return margin

    whole: Any = case.problem.limit_state
    if name == "O3":
        return [truss(k) for k in range(12)]
    return [p.function for p in whole.components.values()] if isinstance(whole, Series) else [whole]  # type: ignore[attr-defined]


def openturns_optimum(name: str, case: Case) -> tuple[dict[str, float], float, int]:
    """A double loop in ferel's scaled coordinates, from the same start. Also cost and calls."""
    space, calls = DesignSpace(case.problem, case.arguments["vary"], None), 0
    cost = DesignFunction("cost", case.arguments["cost"], space)
    margins, start = margins_of(name, case), next(space.starts())

    def betas(z: Any) -> Any:
        problem = space.at(z, space.bare)
        pearson = ot.CorrelationMatrix(problem.dimension)  # only of normal variables here
        for (a, b), rho in problem.correlations.items():
            pearson[problem.names.index(a), problem.names.index(b)] = rho
        marginals = [openturns_marginal(each) for each in problem.distributions]
        joint = ot.JointDistribution(marginals, ot.NormalCopula(pearson))

        def beta(margin: Callable[..., float]) -> float:
            def g(x: Any) -> list[float]:
                nonlocal calls
                calls += 1
                return [margin(**dict(zip(problem.names, x)), **problem.constants)]

            output = ot.CompositeRandomVector(
                ot.PythonFunction(problem.dimension, 1, g), ot.RandomVector(joint)
            )
            solver = ot.AbdoRackwitz()
            solver.setStartingPoint(joint.getMean())
            try:
                search = ot.FORM(solver, ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0))
                search.run()
            except (RuntimeError, TypeError):  # a design point too remote to find
                return float(10 * np.sign(g(joint.getMean())[0]))
            return float(np.clip(search.getResult().getGeneralisedReliabilityIndex(), -10, 10))

        return np.array([beta(each) for each in margins]) - case.target

    limits: list[Any] = [betas]
    if "subject_to" in case.arguments:
        limits.append(DesignFunction("subject_to", case.arguments["subject_to"], space))
    found = minimize(
        lambda z: cost(z)[0] / cost(start)[0],
        start,
        method="SLSQP",
        bounds=[(0, span) for span in space.spans],
        constraints=[{"type": "ineq", "fun": each} for each in limits],
        options={"ftol": 1e-5, "eps": 1e-4},
    )
    return space.values(found.x), float(cost(found.x)[0]), calls


def peer_rows(name: str, case: Case) -> None:
    def ours() -> tuple[dict[str, float], float, int]:
        found = optimise(case.problem, **case.arguments, method="form", check=False)
        return found.tried, found.cost or np.nan, found.calls + found.cache_hits

    ours()
    for label, run in (("ferel", ours), ("OpenTURNS", lambda: openturns_optimum(name, case))):
        start = time.process_time()
        values, cost, calls = run()
        seconds = time.process_time() - start
        short = np.min(case.true_betas(*values.values())) - case.target
        print_row(name, label, f"{cost:.6g}", f"{short:+.3f}", f"{calls:,}", f"{seconds:.2g} s")


def bridge_row(seed: int) -> None:
    start, vary = time.process_time(), dict.fromkeys(("bottom", "top", "web"), (1e-3, 3e-2))
    found = optimise(truss_bridge.problem, truss_bridge.cost, vary, 3.8, seed=seed)
    seconds = time.process_time() - start
    pf = quadrature(np.repeat([*found.tried.values()], [16, 16, 29]))[0]  # type: ignore[no-untyped-call]
    counts = f"{found.search_calls:,}", f"{found.sampling_calls:,}"
    print_row(
        seed, found.status, f"{found.cost:.4f}", f"{-ndtri(pf):.3f}", *counts, f"{seconds:.2g} s"
    )


def main() -> None:
    is_quick = effort_from_command_line(__doc__).quick
    ot.Log.Show(ot.Log.NONE)
    print_machine("openturns")
    columns = "Search calls", "Sampling calls", "CPU time"
    print_header("Confirmed", "Problem", "Runs", "Worst cost", "Worst beta less target", *columns)
    for name, make in CASES.items():
        accuracy_row(name, make(), 2 if is_quick else 10)
    print_header("The bridge", "Seed", "Status", "Tonnes", "True beta", *columns)
    for seed in range(1 if is_quick else 3):
        bridge_row(seed)
    columns = "True beta less target", "Calls", "CPU time"
    print_header("To first order", "Problem", "Program", "Cost", *columns)
    for name, make in CASES.items():
        peer_rows(name, make())


if __name__ == "__main__":
    main()
