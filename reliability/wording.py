"""What a user says of a problem in words, for its report."""

from collections.abc import Collection, Mapping

from reliability.errors import ProblemError, suggestion
from reliability.vectors import split_entry


def check_words(what: str, text: object) -> str:
    if not isinstance(text, str):
        raise ProblemError(f"{what} must be text, not {text!r:.80}.")
    return text.strip()


def words_by_name(what: str, given: object, names: Collection[str]) -> dict[str, str]:
    """A text for each of some variables, constants, vectors or their entries."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ProblemError(f"{what} must be a dict of texts by name, not {given!r:.80}.")
    for name in given:
        if name not in names and split_entry(str(name))[0] not in names:
            raise ProblemError(
                f"{what} names {name!r}, which is no variable.{suggestion(name, names)}"
            )
    return {name: check_words(f"{what}[{name!r}]", text) for name, text in given.items()}
