"""The evidence, and the variables before and after it."""

from coupling.evidence_tables import GIVEN, MOVED, before, given_rows, moved_rows
from coupling.report.markup import Blocks, facts, note, number, table
from coupling.report.subject import Subject
from coupling.report.variables import described


def evidence(subject: Subject) -> Blocks:
    problem, result = subject.problem, subject.result
    if result is None or (prior := before(result)) is None:
        return [note("One analysis takes no account of the evidence.")] if problem.evidence else []
    moved = [[described(problem, name), *rest] for name, *rest in moved_rows(problem, result)]
    return [
        facts([("Pf before it", prior), ("Pf given it", number(result.pf, 3))]),
        *table(GIVEN, given_rows(problem, result), labels=5),
        *table(MOVED, moved, most=15, noun="variables"),
        note("The evidence ties the variables together, so these are no inputs for another run."),
    ]
