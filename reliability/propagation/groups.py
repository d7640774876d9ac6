"""The independent groups of variables, which are what a Sobol index can be given for."""

from collections.abc import Mapping, Sequence

from reliability.dependence.transformation import joined
from reliability.errors import ProblemError, listing, suggestion
from reliability.problem import Problem
from reliability.vectors import group_names, split_entry

Groups = dict[str, list[int]]  # the columns of each, by name
Chosen = Mapping[str, Sequence[str] | str]
_NAMES_IN_A_LABEL = 4


def groups_of(problem: Problem, chosen: Chosen | None = None) -> Groups:
    """Those chosen; then each vector, with all that depends on any part of it; then the rest."""
    blocks, own = problem.transformation.blocks(), _read(problem, chosen)
    owners = {column: name for name, columns in own.items() for column in columns}
    for block in blocks:
        if len({owners.get(column) for column in block}) > 1:
            names = listing((problem.names[column] for column in block), 8)
            raise ProblemError(f"{names} depend on each other, so they must be in one group.")
    vectors: Groups = {}
    for column, name in enumerate(problem.names):
        if column not in owners:
            vectors.setdefault(split_entry(name)[0], []).append(column)
    rest = joined([*(block for block in blocks if block[0] not in owners), *vectors.values()])
    taken = {split_entry(problem.names[column])[0] for column in owners}
    found = dict(own)
    for columns in rest:
        if (label := _label([problem.names[k] for k in columns], taken)) in found:
            raise ProblemError(f"The group {label!r} has the name of variables that are not in it.")
        found[label] = list(columns)
    return dict(sorted(found.items(), key=lambda item: item[1][0]))


def members(problem: Problem, groups: Groups) -> dict[str, tuple[str, ...]]:
    return {name: tuple(problem.names[k] for k in columns) for name, columns in groups.items()}


def _label(names: list[str], taken: set[str]) -> str:
    """`taken` are the vectors that have entries in other groups."""
    if len(names) == 1 and split_entry(names[0])[0] in taken:
        return names[0]
    parts = (f"rest of {name}" if name in taken else name for name in group_names(names))
    return listing(parts, _NAMES_IN_A_LABEL)


def _read(problem: Problem, chosen: Chosen | None) -> Groups:
    if not isinstance(chosen, Mapping | None):
        raise ProblemError('groups must be a dict, such as {"loads": ["P1", "P2"]}.')
    known: Groups = {}
    for column, name in enumerate(problem.names):
        for key in {name, split_entry(name)[0]}:
            known.setdefault(key, []).append(column)
    found: Groups = {}
    seen: set[int] = set()
    for label, given in (chosen or {}).items():
        names = [given] if isinstance(given, str) else given
        if not (isinstance(label, str) and isinstance(names, list | tuple) and names):
            raise ProblemError(f"The group {label!r} needs a name, and a list of variables.")
        for name in names:
            if not (isinstance(name, str) and name in known):
                hint = suggestion(name, group_names(problem.names))
                raise ProblemError(
                    f"{name!r}, in the group {label!r}, is no random variable.{hint}"
                )
            if not seen.isdisjoint(known[name]):
                raise ProblemError(f"{name!r} is in the groups twice.")
            seen.update(known[name])
        found[label] = sorted(column for name in names for column in known[name])
    return found
