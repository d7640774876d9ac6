"""The inner loops of a transient analysis."""

from femcore.arrays import Array, Positions
from femcore.compiled.kernel import kernel


@kernel
def integrate_modes(
    masses: Array, dampings: Array, dt: float, loads: Array, q: Array, v: Array
) -> None:
    """Newmark's average acceleration on oscillators of unit stiffness, from rest.

    `loads` are means over each step. In this form a mass may be zero, as no acceleration is used.
    """
    for step in range(len(loads)):
        for k in range(len(masses)):
            inertia = 4.0 * masses[k] / dt
            force = 2.0 * (loads[step, k] - q[step, k]) + inertia * v[k]
            change = force / ((inertia + 2.0 * dampings[k]) / dt + 1.0)
            q[step + 1, k] = q[step, k] + change
            v[k] = 2.0 * change / dt - v[k]


@kernel
def velocity_changes(q: Array, dt: float, changes: Array, v: Array) -> None:
    for step in range(len(changes)):
        for k in range(q.shape[1]):
            changes[step, k] = 2.0 * ((q[step + 1, k] - q[step, k]) / dt - v[k])
            v[k] += changes[step, k]


@kernel
def entry_products(
    rows: Positions, columns: Positions, left: Array, right: Array, out: Array
) -> None:
    """The derivative of trace(left' A right) by each entry in the lower half of a symmetric A."""
    for k in range(len(rows)):
        i, j, total = rows[k], columns[k], 0.0
        for c in range(left.shape[1]):
            total += left[i, c] * right[j, c] + left[j, c] * right[i, c]
        out[k] = 0.5 * total if i == j else total
