"""A fibre section: from axial strain and curvature to axial force and moment."""

from femcore.compiled.kernel import summing_kernel
from femcore.compiled.numbers import Number, Numbers
from femcore.materials.uniaxial import uniaxial_trial


@summing_kernel
def section_trial(
    strain: Number,
    curvature: Number,
    section: Numbers,
    committed: Numbers,
    trial: Numbers,
    overstress: Numbers,
) -> tuple[Number, Number, Number, Number, Number, int]:
    """N, M, dN/dstrain, dN/dcurvature, dM/dcurvature, and how many fibres are yielding.

    `section` holds E, fy and H, then every y, then every area. The other arrays have an item
    for each fibre: plastic strain as committed and as tried, and how far past yield it is.
    """
    E, fy, H = section[0], section[1], section[2]
    force = moment = axial = coupling = bending = 0.0 * E
    yielding = 0
    ys, areas = section[3:], section[3 + len(committed) :]
    for k in range(len(committed)):
        y, area = ys[k], areas[k]
        stress, tangent, trial[k], excess = uniaxial_trial(
            strain - y * curvature, committed[k], E, fy, H
        )
        overstress[k] = excess
        yielding += excess.real > 0
        force += stress * area
        moment -= stress * area * y
        axial += tangent * area
        coupling -= tangent * area * y
        bending += tangent * area * y * y
    return force, moment, axial, coupling, bending, yielding
