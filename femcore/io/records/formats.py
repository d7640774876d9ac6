"""The formats that are read, and those that are known only to be refused by name."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from femcore.errors import ModelError
from femcore.io.records import columns, csmip, esm, knet, peer, smc
from femcore.io.records.contents import Contents, Options, OtherKindError
from femcore.io.records.text import Line, to_lines


class Format(NamedTuple):
    name: str
    recognises: Callable[[Sequence[Line]], bool]
    read: Callable[[Sequence[Line], Options], Contents]


FORMATS = (
    Format("USGS SMC", smc.recognises, smc.read),
    Format("K-NET or KiK-net", knet.recognises, knet.read),
    Format("ESM or ITACA", esm.recognises, esm.read),
    Format("CSMIP V2", csmip.recognises, csmip.read),
    Format("PEER AT2", peer.recognises, peer.read),
)

_EXPORT = "save one component's corrected acceleration as two columns, time and value"
_CONVERT = f"With a program that reads it, such as gmprocess, {_EXPORT}."
_RAW = (
    "It may hold a recorder's counts or a velocity. With ObsPy, remove the instrument's response, "
    f"and {_EXPORT}."
)
# Each name, how its file begins, and what to do. The first that matches counts.
_REFUSED_BINARY = (
    ("miniSEED or SEED", rb"(?:[\d ]{6}|\0{6})[DRQMV][ \0]|MS\x03", _RAW),
    ("SAC", rb"(?s).{304}(?:[\x06\x07]\0\0\0|\0\0\0[\x06\x07]).{130,330}-12345", _RAW),
    ("Kinemetrics EVT", rb"(?s)K.{15}KMI", _RAW),
    ("HDF5 or ASDF", rb"\x89HDF", f"With pyasdf or h5py, {_EXPORT}."),
)
_REFUSED_TEXT = (
    (
        "COSMOS",
        r".*\(format v\d+\.\d+ with +\d+ text lines",
        "Get the CSMIP V2 or SMC file of the same recording, if there is one. Or, with gmprocess, "
        f"{_EXPORT}.",
    ),
    (
        "GeoNet",
        r"(?:un)?corrected accelerogram.*(?:gns science|geological (?:and|&) nuclear)",
        _CONVERT,
    ),
    (
        "RENADIC V1 (uncorrected)",
        r"uncorrected accelerogram data(?s:.{0,1200})\brenadic\b",
        f"Read the V2 file of the same recording, if there is one. {_CONVERT}",
    ),
    ("USC Volume I (uncorrected)", r"file +\d+ of uncorrected accelerogram data", _CONVERT),
    (
        "CSMIP V1 (uncorrected)",
        r"uncorrected accelerogram data(?s:.{0,1200})\bchan +\d+:",
        "Read the V2 file of the same recording.",
    ),
    (
        "CSMIP V3 (spectra)",
        r"response (?:and fourier amplitude )?spectra(?s:.{0,2400})\bchan +\d+:",
        "A spectrum is not a record. Read the V2 file of the same recording.",
    ),
    ("alphanumeric SAC", r"(?:[-+.\de \t]+\n){22}(?s:.{0,200})-12345\b", _RAW),
    ("SLIST or TSPAIR", r"timeseries \S+, \d+ samples, [\d.]+ sps", _RAW),
    ("GSE", r"(?:.*\n){0,20}wid[12] +\d{4}", _RAW),
    ("BHRC", r"\* vol\d\w* +file:", _CONVERT),
    (
        "UNAM (ASA)",
        r"(?:.*\n){0,12}archivo est.ndar de aceleraci",
        "Save the rows of numbers under DATOS DE ACELERACION in a file of their own. Give the dt= "
        "and unit= that the heading states, and a component as column=, from 0.",
    ),
    (
        "CWA (Taiwan)",
        r"(?:#.*\n|\n){0,40}#datasequence: *time",
        "Put a line that names the columns, such as 'time U N E', just above the numbers. Give "
        "unit='gal', and a component such as column='N'.",
    ),
)
_START = 4000  # characters
_MOST_PADDING = 200


def read_contents(data: bytes, options: Options) -> Contents:
    lines = _lines(data)
    try:
        contents = _from_agency(lines, options)
    except OtherKindError:
        raise
    except ModelError:
        # People keep an agency's heading above the times and values that they made from its file.
        with suppress(ModelError):
            if (table := columns.read(lines, options)).start is not None:
                return table
        raise
    return contents or columns.read(lines, options)


def _from_agency(lines: Sequence[Line], options: Options) -> Contents | None:
    start = "\n".join(line.text[:200] for line in lines[:60]).lstrip()[:_START]
    for name, pattern, advice in _REFUSED_TEXT:
        if re.match(pattern, start, re.IGNORECASE):
            raise _refusal(name, advice)
    for each in FORMATS:
        if each.recognises(lines):
            try:
                return each.read(lines, options)
            except ModelError as error:
                raise type(error)(f"Its format is {each.name}. {error}") from None
    return None


def _lines(data: bytes) -> list[Line]:
    if b"\0" in data[:_START]:
        for name, pattern, advice in _REFUSED_BINARY:
            if re.match(pattern, data[:_START]):
                raise _refusal(name, advice)
        if re.match(rb"\d [A-Z]{5}", data):  # some SMC files pad their text with zero bytes
            data = data[:_START].replace(b"\0", b" ", _MOST_PADDING) + data[_START:]
    return to_lines(data)


def _refusal(name: str, advice: str) -> ModelError:
    return ModelError(f"Its format is {name}, which is not read. {advice}")
