"""Lanczos's method with full reorthogonalisation, for one sample or a pack of them.

With A - shift * B = R' R, the matrix inverse(R') B inverse(R) is symmetric whatever B is. Its
largest eigenvalues, here called Ritz values while they converge, are 1 / (value - shift) for the
least positive values. The shift starts at zero. Where the values are crowded, or negative ones
swamp them, it rises in further rounds, but only while the matrix stays positive definite.

A flag is one or zero for each sample. Samples of a pack wait for each other, but what a sample
keeps, and at which step, rests on its own flags alone.
"""

import math
from typing import NamedTuple

from femcore.arrays import Array, Positions
from femcore.compiled.kernel import inlined, kernel
from femcore.compiled.packs import (
    Pack,
    any_positive,
    larger,
    like,
    load,
    magnitude,
    minus_product,
    plus_product,
    root,
    store,
    where_greater,
)
from femcore.linalg.batched_ldl import Sums
from femcore.linalg.packed_ldl import (
    Fill,
    Lower,
    assemble,
    backward,
    factorise,
    forward,
    multiply,
    unsigned_form,
)
from femcore.linalg.singularity import LARGEST_GROWTH, PROBES
from femcore.linalg.tridiagonal import largest_values, unit_vector

STRIDE = 4  # vectors are padded with zeros to a multiple of this
_ROUNDS, _RETREATS = 6, 10
_RISE = 0.93  # of the way from the shift to the estimate of the least value
_FIRST_LOOK = 4  # steps, which place the least of crowded values to a few per cent
# As shares of the largest Ritz value: the second with no shift, the first unwanted one with.
_CROWDED_AT_FIRST, _CROWDED = 0.4, 0.6
_SWAMPED = 3.0  # the bound on all Ritz values, over the largest
# Residuals, as shares of their Ritz values. A value's error goes with the square.
_PROMISING, _VALUE_SETTLED, _VECTOR_SETTLED = 1e-4, 3e-8, 1e-12
_EXHAUSTED = 1e-14  # a new vector this short, beside those before it, is rounding error
_DISTINCT = 1e-8  # of Ritz values, from each other and from zero, as a share of their bound
_FARTHEST = 1e11  # with B scaled; a larger value may be the rounding error of an infinite one
_CANCELLED = 1e-12  # x' B x, as a share of its terms
_ABOVE, _BELOW = 1.0 + 1e-4, 1.0 - 1e-9  # where values are counted, beside the last one found


class Pencil(NamedTuple):
    """The patterns of A, B and their factor, in the order of elimination."""

    fill: Fill
    a: Lower
    b: Lower


class Matrices(NamedTuple):
    a: Array
    b: Array
    factor: Array
    scales: Array  # the inverse pivots, then their roots
    x: Array
    y: Array


class Krylov(NamedTuple):
    basis: Array  # one padded vector after another
    alpha: Array
    beta: Array
    ritz: Array  # one more than are wanted
    trial: Array  # an eigenvector of the tridiagonal matrix
    spare: Array
    kept: Array  # for each value wanted, its eigenvector in the basis, then its Ritz value


@kernel
def _subtract(y: Array, share: Pack, basis: Array, first: int) -> None:
    for i in range(len(y)):
        store(y, i, minus_product(load(y, i), share, load(basis, first + i)))


@inlined
def _subtracted(y: Array, i: int, share: Pack, basis: Array, first: int) -> Pack:
    entry = minus_product(load(y, i), share, load(basis, first + i))
    store(y, i, entry)
    return entry


@kernel
def _subtract_and_dot(y: Array, share: Pack, basis: Array, first: int, other: int) -> Pack:
    """Take a share of one vector from y, and in the same pass find y's share of another."""
    a = b = c = d = like(y, 0.0)
    for i in range(0, len(y), STRIDE):
        a = plus_product(a, load(basis, other + i), _subtracted(y, i, share, basis, first))
        b = plus_product(b, load(basis, other + i + 1), _subtracted(y, i + 1, share, basis, first))
        c = plus_product(c, load(basis, other + i + 2), _subtracted(y, i + 2, share, basis, first))
        d = plus_product(d, load(basis, other + i + 3), _subtracted(y, i + 3, share, basis, first))
    return (a + b) + (c + d)


@kernel
def _square(y: Array) -> Pack:
    even = odd = like(y, 0.0)
    for i in range(0, len(y), 2):
        even = plus_product(even, load(y, i), load(y, i))
        odd = plus_product(odd, load(y, i + 1), load(y, i + 1))
    return even + odd


@kernel
def _normalise(a: Array, b: Array, size: int) -> tuple[Pack, Pack]:
    """Scale B so that no |B_ii| passes A_ii. Returns the scale, and the largest B_ii / A_ii."""
    largest, highest = like(a, 0.0), like(a, 0.0)
    for i in range(size):
        ratio = load(b, i) / load(a, i)
        largest, highest = larger(magnitude(ratio), largest), larger(ratio, highest)
    scale = 1.0 / largest
    for k in range(len(b)):
        store(b, k, load(b, k) * scale)
    return scale, highest * scale


@inlined
def _count_below(pencil: Pencil, m: Matrices, shift: Pack) -> Pack:
    """How many values lie between zero and `shift`, by Sylvester's law of inertia."""
    return factorise(pencil.fill, pencil.a, m.a, pencil.b, m.b, shift, m.factor, m.scales, m.x)


@inlined
def _start(fill: Fill, m: Matrices, probes: Array) -> Pack:
    """Leave a start in y. Returns the growth of `singularity.py`, of which it is a by-product."""
    growth = like(m.y, 0.0)
    for i in range(len(m.scales)):
        store(m.scales, i, root(load(m.scales, i)))
        store(m.x, i, root(load(m.a, i)))
    for probe in range(PROBES):
        for i in range(len(m.y)):
            store(m.y, i, 0.0)
        for i in range(len(m.scales)):
            store(m.y, i, load(m.x, i) * probes[i, probe])
        forward(fill, m.factor, m.scales, m.y)
        growth += _square(m.y)
    return growth


@inlined
def _step(pencil: Pencil, m: Matrices, krylov: Krylov, j: int, length: Pack) -> Pack:
    """Make y vector j of the basis, and leave the next in y. Returns its length."""
    basis, y, n = krylov.basis, m.y, len(m.y)
    scale = where_greater(length, 0.0, 1.0 / length, 0.0)
    for i in range(n):
        store(basis, j * n + i, load(y, i) * scale)
    backward(pencil.fill, m.factor, m.scales, basis, j * n, m.x)
    multiply(pencil.b, m.b, m.x, y)
    forward(pencil.fill, m.factor, m.scales, y)
    share = _subtract_and_dot(y, length if j else like(y, 0.0), basis, max(j - 1, 0) * n, j * n)
    store(krylov.alpha, j, share)
    for k in range(j + 1):
        share = _subtract_and_dot(y, share, basis, (k - 1 if k else j) * n, k * n)
    _subtract(y, share, basis, j * n)
    return root(_square(y))


@kernel
def _keep_ritz_pairs(
    krylov: Krylov, steps: int, active: Pack, refining: Pack
) -> tuple[Pack, Pack, Pack]:
    """Keep the vectors of the active samples, and their values unless they are only refining.

    Returns the largest relative residual, a flag for distinct positive values, and their bound.
    """
    alpha, beta, ritz, kept = krylov.alpha, krylov.beta, krylov.ritz, krylov.kept
    count, room = len(ritz) - 1, len(alpha) + 1
    bound = largest_values(alpha, beta, steps, ritz, krylov.spare)
    worst, distinct = like(alpha, 0.0), like(alpha, 1.0)
    for k in range(count):
        value, first, last = load(ritz, k), k * room, (k + 1) * room - 1
        unit_vector(alpha, beta, steps, value, krylov.trial, krylov.spare)
        residual = magnitude(load(beta, steps - 1) * load(krylov.trial, steps - 1) / value)
        worst = larger(where_greater(math.inf, residual, residual, math.inf), worst)
        gap = value - load(ritz, k + 1) if k + 1 < count else value
        distinct = where_greater(gap, _DISTINCT * bound, distinct, 0.0)
        store(kept, last, where_greater(active, refining, value, load(kept, last)))
        for j in range(room - 1):
            entry = load(krylov.trial, j) if j < steps else like(alpha, 0.0)
            store(kept, first + j, where_greater(active, 0.0, entry, load(kept, first + j)))
    return worst, distinct, bound


@kernel
def _round(
    pencil: Pencil, m: Matrices, krylov: Krylov, active: Pack, shifted: bool, least: Pack,
    shapes: bool,
) -> tuple[Pack, Pack, Pack, int]:  # fmt: skip
    """Iterate from y, until each active sample settles or would do better with another shift.

    The largest Ritz value is known to reach `least`. Values are the same with and without `shapes`,
    for which it goes on. Returns flags for settled values and for settled vectors, by how much the
    shift should rise (zero to give up), and the steps taken.
    """
    count, most = len(krylov.ritz) - 1, len(krylov.alpha)
    settled = refined = rise = size = like(m.y, 0.0)
    length, look, steps = root(_square(m.y)), count + 5 if shifted else _FIRST_LOOK, 0
    rival, crowded = (count, _CROWDED) if shifted else (1, _CROWDED_AT_FIRST)
    while steps < most and any_positive(active):
        length = _step(pencil, m, krylov, steps, length)
        size = larger(magnitude(load(krylov.alpha, steps)) + length, size)
        length = where_greater(length, _EXHAUSTED * size, length, 0.0)
        store(krylov.beta, steps, length)
        steps += 1
        if steps < min(look, most):
            continue
        look = max(count + 5, look + max(2, count // 3))
        residual, distinct, bound = _keep_ritz_pairs(krylov, steps, active, settled)
        done = where_greater(_VALUE_SETTLED, residual, active, 0.0)
        settled = larger(settled, done * distinct)
        if shapes:
            done = where_greater(_VECTOR_SETTLED, residual, done, done * (1.0 - settled))
        refined += done * distinct
        top = larger(load(krylov.ritz, 0), least)
        slow = where_greater(load(krylov.ritz, rival), crowded * top, 1.0, 0.0)
        slow = where_greater(bound, _SWAMPED * load(krylov.ritz, 0), 1.0, slow)
        slow = where_greater(residual, _PROMISING if steps < most else 0.0, slow, 0.0)
        slow = where_greater(active, done + settled, slow, 0.0)
        noise = where_greater(least, 1.0 / _FARTHEST, 0.0, _DISTINCT * bound)
        rise = where_greater(slow * top, noise, _RISE / top, rise)
        active -= done + slow
    return settled, refined, rise, steps


@inlined
def _ritz_vector(fill: Fill, m: Matrices, krylov: Krylov, first: int, steps: int) -> None:
    """Leave in x the vector kept at `first`, with x' (A - shift * B) x = 1."""
    for i in range(len(m.y)):
        store(m.y, i, 0.0)
    for j in range(steps):
        _subtract(m.y, load(krylov.kept, first + j), krylov.basis, j * len(m.y))
    backward(fill, m.factor, m.scales, m.y, first - first, m.x)


@kernel
def _write_pairs(
    pencil: Pencil, m: Matrices, krylov: Krylov, steps: int, shift: Pack, settled: Pack,
    rank: Positions, pairs: Array,
) -> Pack:  # fmt: skip
    """Write the settled samples' values, then their vectors. Returns a flag for being sound."""
    count, room, sound = len(krylov.ritz) - 1, len(krylov.alpha) + 1, settled
    for k in range(count):
        ritz = load(krylov.kept, (k + 1) * room - 1)
        _ritz_vector(pencil.fill, m, krylov, k * room, steps)
        sound = where_greater(ritz, _CANCELLED * unsigned_form(pencil.b, m.b, m.x), sound, 0.0)
        store(pairs, k, where_greater(settled, 0.0, shift + 1.0 / ritz, load(pairs, k)))
        scale, first = 1.0 / root(plus_product(1.0, shift, ritz)), count + k * len(rank)
        for i in range(len(rank) if first < len(pairs) - 1 else 0):
            entry = plus_product(0.0, scale, load(m.x, rank[i]))  # never a negative zero
            store(pairs, first + i, where_greater(settled, 0.0, entry, load(pairs, first + i)))
    return sound


@inlined
def _raise_shift(
    pencil: Pencil, m: Matrices, shift: Pack, rise: Pack, active: Pack, tries: int
) -> tuple[Pack, Pack]:
    """Factorise as far up as is definite. Returns the shift, and a flag for having found one."""
    trial, failed = shift, active
    for attempt in range(tries):
        trial = shift + rise
        failed = where_greater(0.5, _count_below(pencil, m, trial), 0.0, active)
        if not any_positive(failed):
            break
        rise = where_greater(failed, 0.0, rise / (2.0 + attempt), rise)
    return trial, active - failed


@inlined
def _none_missed(pencil: Pencil, m: Matrices, pairs: Array, count: int, found: Pack) -> Pack:
    """Sturm's check. Further copies of the last value do no harm, so it is tried just below too."""
    doubtful = found
    for side in (_ABOVE, _BELOW):
        if any_positive(doubtful):
            bound = side * load(pairs, count - 1)
            missed = _count_below(pencil, m, bound)
            for k in range(count):
                missed -= where_greater(bound, load(pairs, k), 1.0, 0.0)
            doubtful = where_greater(0.5, magnitude(missed), 0.0, doubtful)
    return found - doubtful


@kernel
def solve_packs(
    pencil: Pencil, a_sums: Sums, b_sums: Sums, probes: Array, rank: Positions,
    a: Array, b: Array, m: Matrices, krylov: Krylov, shapes: bool, found: Array,
) -> None:  # fmt: skip
    """From each item of the coefficients `a` and `b`, fill one of `found`.

    That holds the values (NaN for no answer), as many vectors as fit, and a flag for the vectors.
    """
    count, zero = len(krylov.ritz) - 1, like(m.a, 0.0)
    for item in range(len(found)):
        assemble(a_sums, a[item], m.a)
        assemble(b_sums, b[item], m.b)
        scale, highest = _normalise(m.a, m.b, len(rank))
        pairs, active, sound, whole, shift, rise = found[item], zero + 1.0, zero, zero, zero, zero
        for turn in range(_ROUNDS):
            shift, active = _raise_shift(pencil, m, shift, rise, active, _RETREATS if turn else 1)
            growth = _start(pencil.fill, m, probes)
            active = where_greater(math.inf if turn else LARGEST_GROWTH, growth, active, 0.0)
            least = highest / minus_product(1.0, shift, highest)
            settled, refined, rise, steps = _round(
                pencil, m, krylov, active, turn > 0, least, shapes
            )
            if any_positive(settled):
                sound += _write_pairs(pencil, m, krylov, steps, shift, settled, rank, pairs)
            whole, active = whole + refined, where_greater(rise, 0.0, 1.0, 0.0)
            if not any_positive(active):
                break
        sound = where_greater(_FARTHEST, load(pairs, count - 1), sound, 0.0)
        sound = _none_missed(pencil, m, pairs, count, sound)
        for k in range(count):
            store(pairs, k, where_greater(sound, 0.0, scale * load(pairs, k), math.nan))
        store(pairs, len(pairs) - 1, sound * whole)
