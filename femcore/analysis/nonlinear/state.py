"""What nonlinear element kernels read and write.

Elements read `committed` history and write `trial` history. Committing copies the one to the
other; reverting is simply not doing so, which is what lets a step be cut and tried again.
"""

from typing import NamedTuple

from femcore.arrays import Integers
from femcore.compiled.kernel import inlined
from femcore.compiled.numbers import Numbers

# Rows of `State.nodal`, by global direction.
DISPLACEMENT, IMPOSED_RATE, UNBALANCED, LOAD_RATE, GROSS_FORCE = range(5)
NODAL_ROWS = 5
# Rows of `State.local`, which holds one element's results until they are scattered.
FORCE, RELEASE, TANGENT = range(3)
# Items of `State.scalars`. Loads are CONSTANT * the constant ones + GROWING * the growing ones;
# the rates are those factors' derivatives along the path.
CONSTANT, GROWING, CONSTANT_RATE, GROWING_RATE, IMPOSED_WORK, YIELDING = range(6)
SCALARS = 6


class State(NamedTuple):
    """Real, or complex to carry one derivative."""

    kernels: Integers  # the address of each group's kernel, or zero to pass over it
    inputs: Numbers  # every number of the model, for this sample
    scalars: Numbers
    nodal: Numbers
    local: Numbers
    tangent: Numbers
    committed: Numbers
    trial: Numbers
    overstress: Numbers  # for each material point; its sign says which branch it is on
    outputs: Numbers


class Group(NamedTuple):
    """Elements of one family."""

    dofs: Integers  # (elements, m) global directions; -1 where an element lacks one
    places: Integers  # (elements, m, m) positions in the tangent; -1 for none
    table: Integers  # (elements, ...) offsets and counts, as the family defines them


@inlined
def scatter(group: Group, element: int, state: State) -> None:
    """Add an element's forces and tangent from `state.local` to the structure's.

    RELEASE is the rate at which its forces fall as its own imposed strains grow. The first
    inputs are the factors that map unknowns to directions, which differ from one on rollers.
    """
    local, nodal, size = state.local, state.nodal, group.dofs.shape[1]
    for i in range(size):
        row = group.dofs[element, i]
        if row < 0:
            continue
        imposed = 0.0 * local[FORCE, i]
        for j in range(size):
            column, place = group.dofs[element, j], group.places[element, i, j]
            if column >= 0:
                imposed += local[TANGENT + i, j] * nodal[IMPOSED_RATE, column]
            if place >= 0:
                factor = state.inputs[row] * state.inputs[column]
                state.tangent[place] += factor * local[TANGENT + i, j]
        nodal[UNBALANCED, row] -= local[FORCE, i]
        nodal[GROSS_FORCE, row] += abs(local[FORCE, i].real)
        nodal[LOAD_RATE, row] += local[RELEASE, i] - imposed
        state.scalars[IMPOSED_WORK] += abs((imposed * nodal[IMPOSED_RATE, row]).real)
