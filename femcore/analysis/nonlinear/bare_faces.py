"""Concrete that is bent open on a side with no bars, as in a beam that was drawn backwards."""

from functools import cache

import numpy as np

from femcore.analysis.nonlinear.caveats import PLACES, Evaluate, beams_of
from femcore.analysis.nonlinear.layout import Layout
from femcore.caveat import Caveat
from femcore.errors import listing
from femcore.expressions.expression import is_zero
from femcore.materials.concrete import Concrete
from femcore.sections.section import Section

_CLEARLY_OFF = 0.2  # of half the depth: a bar nearer the middle serves either side
_OUTSIDE = 1.2  # likewise: a thrust nearer than this needs no bars, as in an arch or a wall
_SLIGHT = 1e-6  # of the largest moment


def bare_faces(layout: Layout, evaluate: Evaluate) -> list[Caveat]:
    beams = [beam for beam in beams_of(layout) if isinstance(beam.material, Concrete)]
    if not (beams and layout.settings.material):
        return []

    @cache
    def faces(section: Section, concrete: Concrete) -> tuple[float, set[float]]:
        """Half its depth, and the signs of the moments that it cannot carry."""
        plain, *bars = section.parts(concrete)
        reach = float(np.abs(evaluate([y for y, *_ in plain.fibres])).max())
        if not bars:  # with a tensile strength it is meant to do without
            return reach, {1.0, -1.0} if is_zero(concrete.ft) else set()
        levels = evaluate([y for part in bars for y, *_ in part.fibres])
        return reach, {way for way in (1.0, -1.0) if (way * levels > _CLEARLY_OFF * reach).all()}

    forces = [f(at) for beam in beams for at in PLACES for f in (beam.moment, beam.axial_force_at)]
    found, bare = evaluate(forces).reshape(len(beams), -1, 2), []
    least = _SLIGHT * np.abs(found[..., 0]).max()
    for beam, own in zip(beams, found, strict=True):
        moment, tension = own[np.abs(own[:, 0]).argmax()]
        reach, weak = faces(beam.section, beam.material)
        if np.sign(moment) in weak and abs(moment) > max(least, -_OUTSIDE * reach * tension):
            bare.append(beam)
    if not bare:
        return []
    text = (
        f"The largest moment in {listing(beam.label for beam in bare)} stretches a side that has "
        "no bars, where concrete carries next to nothing. Bars at positive y are on top of a beam "
        "that is drawn from left to right, and below one drawn from right to left."
    )
    return [Caveat("reinforcement", text, bare)]
