"""Linear static solves per second, beside OpenSeesPy, on one thread each."""

from dataclasses import replace

from benchmarks.opensees import OpenSeesLoop, check_agreement
from benchmarks.report import microseconds, print_header, print_machine, print_row, verdict
from benchmarks.structures import Structure, five_storey_frame, tall_frame, truss
from benchmarks.timing import Effort, best_of_turns, draw, effort_from_command_line, per_sample


def compare(structure: Structure, target: float, effort: Effort) -> None:
    problem = structure.problem()
    peer, x = OpenSeesLoop(structure, problem.names), draw(problem, 500)
    peer.choose_fastest(x, effort.seconds / 3)
    difference = check_agreement(problem.evaluate(x[:40]), peer.evaluate(x[:40]), structure.limit)
    ours, theirs = best_of_turns(
        per_sample(problem.evaluate, problem, effort.seconds),
        per_sample(peer.evaluate, problem, effort.seconds),
        repeats=effort.repeats,
    )
    print_row(
        structure.name,
        problem.dimension,
        microseconds(ours),
        microseconds(theirs),
        " + ".join(peer.choice),
        f"{theirs / ours:.1f}x",
        verdict(f"{target}x", theirs / ours >= target),
        f"{difference:.0e}",
    )


def against_opensees(effort: Effort) -> None:
    columns = "ferel", "OpenSeesPy", "Its solver", "Ratio", "Target", "Difference"
    print_header("A solve, with all stiffnesses random", "Structure", "Variables", *columns)
    for structure, target in ((truss(), 80), (five_storey_frame(), 35), (tall_frame(), 18)):
        compare(structure, target, effort)
        compare(structure.shuffled(), target, effort)
    compare(replace(tall_frame(630), name="the same, no two members alike"), 18, effort)


def by_what_varies(effort: Effort) -> None:
    print_header("The 30-storey frame, by what is random", "Random", "Variables", "A solve")
    problems = {
        "loads": tall_frame(sections=0).problem(),
        "loads and stiffnesses": tall_frame().problem(),
        "loads, stiffnesses and coordinates": tall_frame().with_random_coordinates().problem(),
    }
    measurements = [per_sample(p.evaluate, p, effort.seconds) for p in problems.values()]
    times = best_of_turns(*measurements, repeats=effort.repeats)
    for (name, problem), seconds in zip(problems.items(), times):
        print_row(name, problem.dimension, microseconds(seconds))


def gradient_cost(effort: Effort) -> None:
    columns = "Parameters", "A solve", "With its gradient", "Ratio"
    print_header("The exact gradient on the 30-storey frame", *columns)
    for sections in (1, 10, 60, 630):
        structure = tall_frame(sections)
        problem, (analysis, margin) = structure.problem(), structure.limit_state()
        function = analysis.compile(margin, inputs=problem.names)
        solve, both = best_of_turns(
            per_sample(function.values, problem, effort.seconds),
            per_sample(function.gradients, problem, effort.seconds),
            repeats=effort.repeats,
        )
        print_row(problem.dimension, microseconds(solve), microseconds(both), f"{both / solve:.2f}")


def main() -> None:
    effort = effort_from_command_line(__doc__)
    print_machine("openseespy")
    against_opensees(effort)
    by_what_varies(effort)
    gradient_cost(effort)


if __name__ == "__main__":
    main()
