"""The dimensions of rolled sections by name, from the `structuralcodes` package."""

import re
from functools import cache
from typing import NamedTuple

from femcore.errors import ModelError, nearest

FAMILIES = ("IPE", "HE", "HD", "HP", "UB", "UC", "UBP", "W")
_SYNONYMS = {"UKB": "UB", "UKC": "UC", "UKBP": "UBP"}
_LONGEST_NAME = 40
_LOOK_ALIKE = str.maketrans("OIL", "011")
_REFUSED = {
    "has tapered flanges. Give its shape to fe.Fibres": "IPN INP I S",
    "is a channel, which twists unless it is held. If it is held, give A= and I=": (
        "U UPN UNP UPE UAP PFC C MC"
    ),
    "is an angle, which bends out of the plane. For a bar, give A=": "L LI",
    "is a hollow section. Use fe.Tube, or for a box fe.ISection with both walls as web=": (
        "CHS RHS SHS HSS"
    ),
}

# The package has one mill's root radii, which put I up to 2.5 % above the tables of BS 4-1 and of
# the AISC. These are the tables' radii in mm, by serial size, or by section where one differs.
_ROOT_RADII = {
    6.3: "W150x150 W150x100 W100x100",
    7.6: "W310x165 W310x100 W250x145 W250x100 W200x135 W200x100 W130x130 UC152x152 UB305x102 "
    "UB254x146 UB254x102 UB203x133 UB203x102 UB178x102 UB152x89 UB127x76",
    8.9: "UB305x165 UB305x127",
    10.2: "W460x280 W460x190 W460x150 W410x260 W410x180 W410x140 W360x170 W360x130 W200x200 "
    "W200x165 UB457x191 UB457x152 UB406x178 UB406x140 UB356x171 UB356x127 UC203x203 UBP203x203",
    12.7: "W610x325 W610x230 W610x180 W530x315 W530x210 W530x165 W310x200 W250x250 W250x200 "
    "UB610x229 UB610x178 UB533x210 UB533x165 UC254x254 UBP254x254",
    15.2: "W690x250 W360x410 W360x370 W360x250 W360x200 W310x310 W310x250 UB686x254 UC305x305 "
    "UBP305x305 UBP356x368",
    16.5: "W760x265 UB762x267 UB610x305",
    17.8: "W840x295 UB838x292",
    19.1: "W920x310 UB914x305",
    20.1: "W1100x400 W840x400 W760x380 W690x360",
    24.1: "W920x420",
    30.0: "W530x315x409 W530x315x369 W530x315x332",
}
# The package names W shapes in mm and kg/m. Each serial size has a depth in inches, and weights
# in lb/ft.
_US_NAMES = {
    "W1100x400": (44, "408 368 335 290 262 230"),
    "W1000x400": (40, "655 593 503 431 397 372 362 324 297 277 249 215 199"),
    "W1000x300": (40, "392 331 327 294 278 264 235 211 183 167 149"),
    "W920x420": (36, "925 853 802 723 652 529 487 441 395 361 330 302 282 262 247 231"),
    "W920x310": (36, "387 350 318 286 256 232 210 194 182 170 160 150 135"),
    "W840x400": (33, "387 354 318 291 263 241 221 201"),
    "W840x295": (33, "169 152 141 130 118"),
    "W760x380": (30, "391 357 326 292 261 235 211 191 173"),
    "W760x265": (30, "148 132 124 116 108 99 90"),
    "W690x360": (27, "539 368 336 307 281 258 235 217 194 178 161 146"),
    "W690x250": (27, "129 114 102 94 84"),
    "W610x325": (24, "370 335 306 279 250 229 207 192 176 162 146 131 117 104"),
    "W610x230": (24, "103 94 84 76 68"),
    "W610x180": (24, "62 55"),
    "W530x315": (21, "275 248 223 201 182 166 147 132 122 111 101"),
    "W530x210": (21, "93 83 73 68 62 55 48"),
    "W530x165": (21, "57 50 44"),
    "W460x280": (18, "311 283 258 234 211 192 175 158 143 130 119 106 97 86 76"),
    "W460x190": (18, "71 65 60 55 50"),
    "W460x150": (18, "46 40 35"),
    "W410x260": (16, "100 89 77 67"),
    "W410x180": (16, "57 50 45 40 36"),
    "W410x140": (16, "31 26"),
    "W360x410": (
        14,
        "873 808 730 665 605 550 500 455 426 398 370 342 311 283 257 233 211 193 176 159 145",
    ),
    "W360x370": (14, "132 120 109 99 90"),
    "W360x250": (14, "82 74 68 61"),
    "W360x200": (14, "53 48 43"),
    "W360x170": (14, "38 34 30"),
    "W360x130": (14, "26 22"),
    "W310x310": (12, "336 305 279 252 230 210 190 170 152 136 120 106 96 87 79 72 65"),
    "W310x250": (12, "58 53"),
    "W310x200": (12, "50 45 40"),
    "W310x165": (12, "35 30 26"),
    "W310x100": (12, "22 19 16 14"),
    "W250x250": (10, "112 100 88 77 68 60 54 49"),
    "W250x200": (10, "45 39 33"),
    "W250x145": (10, "30 26 22"),
    "W250x100": (10, "19 17 15 12"),
    "W200x200": (8, "67 58 48 40 35 31"),
    "W200x165": (8, "28 24"),
    "W200x135": (8, "21 18"),
    "W200x100": (8, "15 13 10"),
    "W150x150": (6, "25 20 15"),
    "W150x100": (6, "16 12 9"),
    "W130x130": (5, "19 16"),
    "W100x100": (4, "13"),
}
_KG_PER_M = 1.48816  # in one lb/ft
_MASS_ROUNDING = 0.03  # between the two names of one section

Key = tuple[str, tuple[float, ...]]


class Dimensions(NamedTuple):
    """In mm."""

    depth: float
    width: float
    flange: float
    web: float
    root_radius: float


def look_up(name: object) -> tuple[str, Dimensions]:
    """The usual spelling of `name`, and its dimensions."""
    if not isinstance(name, str) or len(name) > _LONGEST_NAME:
        raise ModelError(f"A Profile takes a name such as 'HEB300' or 'W14x90', not {name!r:.80}.")
    key = _key(name)
    for reason, families in _REFUSED.items():
        if key[0] in families.split():
            raise ModelError(f"There is no Profile {name!r}: it {reason}.")
    if key not in catalogue():
        close = _nearest(name)
        raise ModelError(
            f"Unknown profile {name!r}. "
            + (f"Did you mean {close!r}? " if close else "")
            + "The families are IPE, HEA, HEB, HEM, HD, HP, UB, UC, UBP and W. "
            "For another section, give its dimensions to fe.ISection."
        )
    return catalogue()[key]


@cache
def catalogue() -> dict[Key, tuple[str, Dimensions]]:
    sections = _from_package()
    names = {name: name for name in sections}
    for series, (depth, weights) in _US_NAMES.items():
        masses = {name: _key(name)[1][-1] for name in sections if name.startswith(f"{series}x")}
        names |= {f"{series.split('x')[0]}x{name.split('x')[-1]}": name for name in masses}
        for weight in weights.split():
            misses = {name: abs(m / float(weight) / _KG_PER_M - 1) for name, m in masses.items()}
            if min(misses.values(), default=1.0) < _MASS_ROUNDING:
                names[f"W{depth}x{weight}"] = min(misses, key=misses.__getitem__)
    return {_key(alias): (alias, sections[name]) for alias, name in names.items()}


def _from_package() -> dict[str, Dimensions]:
    try:
        from structuralcodes.geometry import profiles
    except ImportError as error:
        raise ImportError(
            "fe.Profile needs structuralcodes. Install ferel's `profiles` extra, or: "
            "pip install structuralcodes"
        ) from error
    radii = {name: radius for radius, names in _ROOT_RADII.items() for name in names.split()}
    sections = {}
    for family in FAMILIES:
        for listed, size in getattr(profiles, family).parameters.items():
            name = listed.rstrip("#").removesuffix(".0")
            radius = radii.get(name, radii.get(name.rpartition("x")[0], size["r"]))
            sections[name] = Dimensions(size["h"], size["b"], size["tf"], size["tw"], radius)
    return sections


def _key(name: str) -> Key:
    """Its letters and its numbers, so that HE 300 B is HEB300, and 457x191 UB 67 has a family."""
    text = name.upper().replace(",", ".")
    letters = "".join(each for each in text if each.isalpha() and each != "X")
    numbers = tuple(map(float, re.findall(r"[0-9]+(?:\.[0-9]+)?", text)))
    return _SYNONYMS.get(letters, letters), numbers


def _nearest(name: str) -> str | None:
    """With look-alike letters as digits; else the nearest in size of its family, or in spelling."""
    known = catalogue()
    digits = re.sub(r"(?<=[0-9])[OIL]+", lambda run: run[0].translate(_LOOK_ALIKE), name.upper())
    if _key(digits) in known:
        return known[_key(digits)][0]
    letters, numbers = _key(name)
    letters = next((each for each, _ in known if sorted(each) == sorted(letters)), letters)

    def distance(other: Key) -> list[float]:
        return [abs(a - b) for a, b in zip(numbers, other[1])]

    if family := [each for each in known if each[0] == letters and len(each[1]) == len(numbers)]:
        return known[min(family, key=distance)][0]
    written = letters + "x".join(f"{number:g}" for number in numbers)
    return nearest(written, [spelling for spelling, _ in known.values()])
