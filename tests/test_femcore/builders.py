"""Small structures and a comparison, shared by the solver's tests."""

import numpy as np

import femcore as fe

E, A, INERTIA = 2.0e4, 0.3, 0.5
EA, EI = E * A, E * INERTIA
SECTION = {"E": E, "A": A, "I": INERTIA}
SHEAR = {"G": 8.0e3, "shear_area": 0.25}
GA = 8.0e3 * 0.25


def line(*xs, **options):
    """Beams end to end along the x axis."""
    model = fe.Model()
    nodes = [model.node(x, 0.0) for x in xs]
    beams = [model.beam(a, b, **SECTION | options) for a, b in zip(nodes, nodes[1:])]
    return model, nodes, beams


def span(length, start, end, **options):
    """One beam whose ends are each "fixed", "pin", "roller" or "free"."""
    held = {"fixed": ("ux", "uy", "rz"), "pin": ("ux", "uy"), "roller": ("uy",)}
    model, (a, b), (beam,) = line(0.0, length, **options)
    for node, support in ((a, start), (b, end)):
        if support != "free":
            model.fix(node, *held[support])
    return model, a, b, beam


def check(model, *pairs, **values):
    """Assert that each (response, expected) pair holds to rounding."""
    responses, expected = zip(*pairs, strict=True)
    found = fe.Static(model).solve(**values)[list(responses)]
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-12)
