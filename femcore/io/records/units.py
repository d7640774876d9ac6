"""Units of acceleration, and what a file's headings say about its numbers."""

import re
import unicodedata

from femcore.errors import ModelError, advice

_GRAVITY = 9.80665
IN_METRES = {
    "m/s2": 1.0,
    "cm/s2": 0.01,
    "mm/s2": 0.001,
    "in/s2": 0.0254,
    "ft/s2": 0.3048,
    "g": _GRAVITY,
    "mg": _GRAVITY / 1000.0,
    "%g": _GRAVITY / 100.0,
}
_SECOND = r"s(?:ec(?:ond)?)?"
_PER_SECOND_SQUARED = (
    rf"[/_ ]{_SECOND}(?:\^|\*\*)?2|[/_]{_SECOND}[/_]{_SECOND}|[ .*\u00b7_]?s\^?-2|/?ss|p?s2"
)
_UNIT = rf"(?:(?P<length>[cm]?m|in|ft)(?:{_PER_SECOND_SQUARED})|(?P<word>gals?|mg|% ?g|g))"
_END = r"(?![a-z0-9/])"
_IN_NAME = re.compile(rf"(?<![a-z0-9]){_UNIT}{_END}")
_IN_TITLE = re.compile(
    rf"(?:\bunits?(?: of| are| in)?|\bacc[a-z]{{0,12}}\.?[a-z ]{{0,40}}?(?: in|(?=[(\[])))"
    rf"[\s:=,;(\[\"]*{_UNIT}{_END}"
)
_MULTIPLIED = re.compile(
    rf"(?:10\^?-\d|1e-?\d+|\.0*1|\b10+)\)?[ *x\u00d7]*{_UNIT}{_END}"
    r"|(?:[g2s]|gal)[)\]]? ?(?:[*x\u00d7/]|times) ?\(?(?:10|1e|0?\.0*1)"
)
_OTHER_MOTION = re.compile(
    rf"(?<![a-z])(?:vel(?:ocity)?|disp(?:l|lacement)?|[cm]?m[/_]{_SECOND})(?![a-z])|[(\[][cm]?m[)\]]"
)
_TIME = re.compile(
    r"(?:t|time|times|timestamp|zeit|temps|tiempo|tempo|sec|seconds"
    r"|(?:milli|micro|nano)(?:second)?s)(?![a-z])"
)
_SECONDS = [
    ("ms|msecs?|milli(?:s|secs?|seconds?)?", 1e-3),
    ("[u\u03bc]s(?:ecs?)?|micro(?:s|secs?|seconds?)?", 1e-6),
    ("ns|nsecs?|nano(?:s|secs?|seconds?)?", 1e-9),
    ("mins?|minutes?", 60.0),
    ("s|secs?|seconds?", 1.0),
]


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text[:500]).replace("\u2212", "-").strip().lower()


def _named(match: re.Match[str] | None) -> str | None:
    if match is None:
        return None
    if match["length"]:
        return f"{match['length']}/s2"
    return "cm/s2" if match["word"].startswith("gal") else match["word"].replace(" ", "")


def spelt_unit(text: str) -> str | None:
    """The key in `IN_METRES` for any usual spelling of a unit."""
    return _named(re.fullmatch(_UNIT, _plain(text)))


def known_unit(unit: object, option: str) -> str:
    name = spelt_unit(unit) if isinstance(unit, str) else None
    if name is None:
        start = "State the record's unit." if unit is None else f"Unknown unit {unit!r:.80}."
        raise ModelError(f"{start} For {option}=: {advice(unit or '', IN_METRES)}")
    return name


def has_multiplier(text: str) -> bool:
    """Whether a unit comes with a factor, as in "0.001 g" or "cm/s2 x 10"."""
    return _MULTIPLIED.search(_plain(text)) is not None


def unit_clause(title: str) -> str:
    """The part of a title that gives its unit, without remarks such as "scaled to 0.1 g"."""
    text = _plain(title)
    match = _IN_TITLE.search(text)
    if match is None:
        return ""
    factor = re.match(r"[)\]]? ?(?:[*x\u00d7/]|times) ?\S*", text[match.end() :])
    return match[0] + (factor[0] if factor else "")


def unit_in_name(name: str) -> str | None:
    # In a_g, the g stands for the ground.
    return _named(_IN_NAME.search(re.sub(r"^[au]_g\b", "", _plain(name))))


def unit_in_title(title: str) -> str | None:
    text = _plain(title)
    about_peak = re.search(r"\b(?:peak|max|pga)", text) and "unit" not in text
    return None if about_peak else _named(_IN_TITLE.search(text))


def names_other_motion(name: str) -> bool:
    """Whether a column's name says velocity or displacement."""
    return unit_in_name(name) is None and _OTHER_MOTION.search(_plain(name)) is not None


def titles_other_motion(title: str) -> bool:
    return re.match(r"\W*(?:velocity|displacement) time", _plain(title)) is not None


def labels_other_motion(title: str) -> bool:
    """Whether a title is no more than the name or the unit of a velocity or a displacement."""
    unit = rf"(?:[cm]?m|in|ft)(?:/{_SECOND})?"
    label = rf"units?(?: of)?[\s:=]+{unit}|(?:velocity|displacement)(?:(?: in)?\W+{unit})?"
    return re.fullmatch(rf"\W*(?:{label})[\s)\].]*", _plain(title)) is not None


def names_time(name: str) -> bool:
    return _TIME.match(_plain(name)) is not None and unit_in_name(name) is None


def seconds_in(name: str) -> float | None:
    """The unit of a column of times, if its name gives one."""
    words = re.findall(r"[a-z\u03bc]+", _plain(name))
    return next(
        (size for form, size in _SECONDS if any(re.fullmatch(form, w) for w in words)), None
    )
