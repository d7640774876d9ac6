"""The classic nonlinear structures, shared by the tests of paths, collapse and gradients."""

from types import SimpleNamespace

import numpy as np

import femcore as fe

STEEL_E, STEEL_FY = 2e11, 2.5e8
YIELD_STRAIN = STEEL_FY / STEEL_E
HELD = {"fixed": ("ux", "uy", "rz"), "pin": ("ux", "uy"), "roller": ("uy",), "slide": ("uy", "rz")}
SLENDER = {"E": 1.0, "A": 1e6, "I": 1.0}

TRUSS_EA, TRUSS_BAR = 2e7, np.hypot(2.0, 0.5)
SNAP_DEFLECTION = 0.5 - np.sqrt((4 * TRUSS_BAR) ** (2 / 3) - 4)


def truss_load(deflection):
    """The load that holds the von Mises truss at a deflection of its apex."""
    rise = 0.5 - deflection
    return 2 * TRUSS_EA * rise * (1 / np.hypot(2.0, rise) - 1 / TRUSS_BAR)


SNAP_LOAD = truss_load(SNAP_DEFLECTION)


def steel(hardening=0.0):
    if hardening:
        return fe.Bilinear(E=STEEL_E, fy=STEEL_FY, hardening=hardening)
    return fe.ElasticPlastic(E=STEEL_E, fy=STEEL_FY)


def chain(model, corners, counts, **properties):
    """Beams along a polyline, with `counts` of them on each side. Returns the nodes."""
    nodes = [model.node(*corners[0])]
    for (x0, y0), (x1, y1), count in zip(corners[:-1], corners[1:], counts, strict=True):
        shares = [i / count for i in range(1, count + 1)]
        nodes += [model.node(x0 + s * (x1 - x0), y0 + s * (y1 - y0)) for s in shares]
    for a, b in zip(nodes, nodes[1:]):
        model.beam(a, b, **properties)
    return nodes


def member(start, end, elements, length=1.0, **properties):
    """An unloaded member along x. Each end is a key of HELD, or "free"."""
    model = fe.Model()
    nodes = chain(model, [(0.0, 0.0), (length, 0.0)], [elements], **properties or SLENDER)
    for node, support in ((nodes[0], start), (nodes[-1], end)):
        if support != "free":
            model.fix(node, *HELD[support])
    return model, nodes


def column(start="pin", end="roller", elements=40, load=1.0, **properties):
    model, nodes = member(start, end, elements, **properties)
    model.load(nodes[-1], fx=-load)
    return model, nodes


def tie(material, area=1e-3, load=1e-3 * STEEL_FY):
    """One bar, 2 long. By default it yields at a load factor of 1."""
    model = fe.Model()
    anchor, end = model.node(0, 0), model.node(2, 0)
    model.fix(anchor)
    model.fix(end, "uy")
    bar = model.bar(anchor, end, A=area, material=material)
    model.load(end, fx=load)
    return model, end, bar


def von_mises_truss(load=1.0, rise=0.5, rigidity=TRUSS_EA):
    model = fe.Model()
    apex = model.node(0, rise)
    for x in (-2, 2):
        support = model.node(x, 0)
        model.fix(support)
        model.bar(support, apex, E=rigidity, A=1.0)
    model.load(apex, fy=-load)
    return model, apex


def three_bar_truss(material, area=1e-3, load=1e-3 * STEEL_FY, spread=1.0):
    """A node that hangs 1 below three supports. The middle bar is the second element."""
    model = fe.Model()
    hook = model.node(0, 0)
    for x in (-spread, 0, spread):
        support = model.node(x, 1)
        model.fix(support)
        model.bar(support, hook, A=area, material=material)
    model.load(hook, fy=-load)
    return model, hook


def lee_frame(elements=10):
    model = fe.Model()
    nodes = chain(model, [(0, 0), (0, 120), (120, 120)], [elements] * 2, E=720, A=6, I=2)
    for node in (nodes[0], nodes[-1]):
        model.fix(node, "ux", "uy")
    loaded = nodes[elements + elements // 5]
    model.load(loaded, fy=-1)
    return model, loaded


def williams_toggle(elements=10):
    model = fe.Model()
    corners = [(-12.943, 0), (0, 0.386), (12.943, 0)]
    section = fe.Rectangle(width=0.753, depth=0.243)
    nodes = chain(model, corners, [elements] * 2, section=section, material=fe.Elastic(E=10.3e6))
    model.fix(nodes[0])
    model.fix(nodes[-1])
    model.load(nodes[elements], fy=-1)
    return model, nodes[elements]


def portal(elements, *, depth=0.2, material=None, H=1e5, V=1.5e5):
    """`elements` for each 4 m. By default the combined mechanism forms at a factor of 1.5."""
    model = fe.Model()
    properties = {"section": fe.Rectangle(width=0.1, depth=depth), "material": material or steel()}
    counts = [elements, 2 * elements, elements]
    nodes = chain(model, [(0, 0), (0, 4), (8, 4), (8, 0)], counts, **properties)
    model.fix(nodes[0])
    model.fix(nodes[-1])
    model.load(nodes[elements], fx=H)
    model.load(nodes[2 * elements], fy=-V)
    return model, nodes[elements]


FRAME_VALUES = {
    **{"E": 2e4, "fy": 12.0, "hardening": 0.05, "width": 0.3, "depth": 0.4, "A": 0.05, "I": 0.004},
    **{"G": 3e3, "x": 0.4, "angle": 25.0, "sink": -0.004, "settle": -0.003, "twist": 0.001},
    **{"kx": 300.0, "krz": 90.0, "link": 15.0, "H": 0.4, "V": 0.6, "M": 0.1, "dead": 0.2},
    **{"q": 0.05, "point": 0.15, "at": 0.35, "change": 2.0, "gradient": 5.0, "density": 0.02},
}


def mixed_frame(constant=False):
    """Every kind of member, support and load, and a response of each kind.

    `constant` applies to one load of each kind. The parameters are those of FRAME_VALUES.
    """
    p = SimpleNamespace(**{name: fe.parameter(name) for name in FRAME_VALUES})
    m = fe.Model()
    a, b, c = m.node(0, 0), m.node(p.x, 3), m.node(5, 3.6)
    d, e, anchor = m.node(5.2, 0), m.node(8, 2.5), m.node(-2, 0.5)
    common = {"density": p.density, "alpha": 1e-4}
    yielding = {"material": fe.Bilinear(E=p.E, fy=p.fy, hardening=p.hardening), **common}
    section = fe.Rectangle(width=p.width, depth=p.depth)
    post = m.beam(a, b, section=section, **yielding)
    girder = m.beam(b, c, E=p.E, A=0.2, I=p.I, G=p.G, shear_area=0.1, **common)
    leg = m.beam(d, c, section=section, hinges="end", **yielding)
    arm = m.beam(c, e, E=p.E, A=0.2, I=0.01, hinges="start", **common)
    stay = m.bar(anchor, b, A=p.A, **yielding)
    m.fix(anchor)
    m.settle(a, ux=0.0, uy=p.settle, rz=p.twist)
    m.roller(e, angle=p.angle, settlement=p.sink, constant=constant)
    footing, link = m.spring(d, kx=p.kx, ky=200.0, krz=p.krz), m.spring(b, e, kx=p.link)
    m.load(c, fx=p.H, fy=-p.V, mz=p.M)
    m.load(b, fy=-p.dead, constant=constant)
    m.line_load(girder, qx=0.02, qy=(-p.q, -0.08), start=0.15, end=0.8, constant=constant)
    m.line_load(post, qy=-p.q, axes="local")
    m.point_load(leg, p.at, fx=p.point, fy=-0.1, mz=0.05)
    m.point_load(arm, 0.6, fy=-p.point, constant=constant)
    m.temperature(post, change=p.change, gradient=p.gradient, constant=constant)
    m.temperature(stay, change=-p.change)
    m.self_weight(constant=constant)
    responses = [b.ux, c.uy, c.rz, e.ux, a.reaction_x, a.reaction_moment, d.reaction_y]
    responses += [e.reaction_y, stay.axial_force, stay.stress, footing.moment, link.force_x]
    for beam in (post, girder, leg, arm):
        responses += [beam.axial_force, beam.moment(0.45), beam.shear(0.7), beam.uy(0.3)]
    return m, responses
