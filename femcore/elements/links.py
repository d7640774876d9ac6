"""Springs in a nonlinear analysis: each direction is a linear link, which does not turn."""

from femcore.analysis.nonlinear.state import (
    DISPLACEMENT,
    FORCE,
    RELEASE,
    TANGENT,
    Group,
    State,
    scatter,
)
from femcore.compiled.kernel import kernel


@kernel
def add_links(group: Group, geometric: bool, state: State) -> None:
    """The table holds where each stiffness is. A link to the ground lacks its second direction."""
    local, u = state.local, state.nodal[DISPLACEMENT]
    for link in range(len(group.table)):
        k, a, b = state.inputs[group.table[link, 0]], group.dofs[link, 0], group.dofs[link, 1]
        force = k * (u[a] - u[b] if b >= 0 else u[a])
        for i in range(2):
            local[FORCE, i], local[RELEASE, i] = (1 - 2 * i) * force, 0.0
            local[TANGENT + i, i], local[TANGENT + i, 1 - i] = k, -k
        scatter(group, link, state)
