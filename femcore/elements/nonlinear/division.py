"""Where a beam is cut into pieces. The user sees only the member.

A run of beams in line is taken as one member that is divided already, and is cut less or no more.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from femcore.elements.beam import Beam
from femcore.elements.element import Element
from femcore.elements.span import UNIFORM, SpanLoad
from femcore.expressions.expression import Expression, Scalar
from femcore.expressions.functions import maximum, minimum
from femcore.expressions.tape import at_any_values
from femcore.node import Node

_IN_LINE = math.cos(math.radians(20))
# Pieces in a whole member. Concrete needs more, since it is soft all along, and so does steel that
# residual stress makes yield early.
_YIELDING, _SOFT, _LOADED, _ELASTIC, _SHEARING = 4, 6, 8, 4, 8
_GRADING = 0.6  # how much shorter the end pieces are, where hinges form
_CLOSEST = 0.004  # of the beam's length: two cuts lie no nearer


def shares(elements: Sequence[Element], supported: Collection[int]) -> dict[Element, float]:
    """Each beam's share of the length of its run. `supported` holds the numbers of nodes."""
    beams = [element for element in elements if isinstance(element, Beam)]
    if not beams:
        return {}
    ends = at_any_values([x for beam in beams for node in beam.nodes for x in (node.x, node.y)])
    spans = ends.reshape(-1, 4)[:, 2:] - ends.reshape(-1, 4)[:, :2]
    lengths = np.hypot(*spans.T)
    place: dict[Element, int] = {beam: k for k, beam in enumerate(beams)}
    meeting: dict[Node, list[Element]] = defaultdict(list)
    for element in elements:
        for node in element.nodes:
            meeting[node].append(element)
    links = sparse.lil_array((len(beams), len(beams)), dtype=bool)
    for node, met in meeting.items():
        if len(met) == 2 and node.index not in supported and all(e in place for e in met):
            a, b = place[met[0]], place[met[1]]
            way = 1.0 if met[0].nodes.index(node) != met[1].nodes.index(node) else -1.0
            links[a, b] = way * spans[a] @ spans[b] > _IN_LINE * lengths[a] * lengths[b]
    run = csgraph.connected_components(links, directed=False)[1]
    with np.errstate(all="ignore"):
        found = np.nan_to_num(lengths / np.bincount(run, lengths)[run], nan=1.0)
    return dict(zip(beams, found.tolist(), strict=True))


def elastic_cuts(beam: Beam, share: float, refine: int) -> list[Scalar]:
    """Fractions of its length, with 0 and 1, for second-order bending."""
    whole = _ELASTIC if beam.shear_rigidity is None else _SHEARING
    return list(np.linspace(0.0, 1.0, refine * _count(whole * share) + 1).tolist())


def yielding_cuts(
    loads: Iterable[SpanLoad], share: float, refine: int, *, bowed: bool, soft: bool
) -> list[Scalar]:
    """Likewise, with a section wherever a hinge may form: at each point load, and close between."""
    terms = [term for load in loads for term in (*load.along, *load.across)]
    stations = _stations(at for term in terms for at in (term.at, term.until))
    is_loaded = bowed or any(term.order >= UNIFORM for term in terms)
    whole = _LOADED if is_loaded else (_SOFT if soft else _YIELDING)
    cuts: list[Scalar] = [0.0]
    for start, end in pairwise(stations):
        span = end - start
        part = min(1.0, 1.5 / (len(stations) - 1)) if isinstance(span, Expression) else span
        count = refine * _count(whole * (share * part) ** 0.75)
        even = np.arange(1, count) / count
        graded = even - _GRADING * np.sin(2 * np.pi * even) / (2 * np.pi)
        cuts += [*(start + span * at for at in np.round(graded, 12).tolist()), end]
    return cuts


def _count(wanted: float) -> int:
    return max(1, math.ceil(wanted - 0.25))


def _stations(positions: Iterable[Scalar]) -> list[Scalar]:
    """0, the positions in order and kept apart, and 1."""
    distinct = list(dict.fromkeys(positions))
    stations: list[Scalar] = [0.0]
    for at in sorted(at for at in distinct if not isinstance(at, Expression)):
        if float(stations[-1]) + _CLOSEST <= at <= 1.0 - _CLOSEST:
            stations.append(at)
    moving = [at for at in distinct if isinstance(at, Expression)]
    for each in moving:
        carried: Scalar = each
        for k in range(1, len(stations)):
            stations[k], carried = minimum(stations[k], carried), maximum(stations[k], carried)
        stations.append(carried)
    if moving:
        gap = min(_CLOSEST, 0.5 / len(stations))
        for k in range(1, len(stations)):
            latest = 1.0 - gap * (len(stations) - k)
            stations[k] = minimum(maximum(stations[k], stations[k - 1] + gap), latest)
    return [*stations, 1.0]
