"""The copulas, in a table and in pictures."""

from functools import partial
from itertools import islice

from coupling.report.markup import Blocks, Cell, note, number, table, tag
from coupling.report.pictures import picture
from reliability import Copula, Problem, plot
from reliability.errors import listing
from reliability.extension import tied_extremes

DIGITS = 6
MOST_PICTURES = 4
HEADERS = ["Variables", "Copula", "Extremes that come together", "Kendall's tau", "Tail dependence"]
READING = (
    "Tail dependence is the chance, far out where extremes come together, that one variable is as "
    "rare as the other. It depends on the family, which tau alone does not fix."
)


def copulas(problem: Problem) -> Blocks:
    if not problem.copulas:
        return []
    rest = "" if problem.correlations else " All other pairs are independent."
    blocks = [
        tag("h3", "Copulas"),
        *table(
            HEADERS, [_row(*each) for each in problem.copulas.items()], labels=3, noun="copulas"
        ),
        note(READING + rest),
    ]
    before = ", before the evidence" * bool(problem.evidence)
    for first, second, *_ in islice(problem.copulas, MOST_PICTURES):
        draw = partial(plot.dependence, problem.prior, (first, second))
        blocks += picture(f"Samples of {first} and {second}{before}", draw)
    return blocks


def _row(names: tuple[str, ...], copula: Copula) -> list[Cell]:
    family = copula.family.capitalize()
    if copula.degrees is not None:
        family += f", {number(copula.degrees, DIGITS)} degrees of freedom"
    if copula.rotation:
        family += f", rotated by {copula.rotation}\N{DEGREE SIGN}"
    tied = tied_extremes(copula, *names[:2]) or "none"
    return [
        listing(names),
        family,
        tied,
        number(copula.tau, DIGITS),
        number(copula.tail_dependence, 2),
    ]
