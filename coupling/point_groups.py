"""A few thousand weighted points that stand for many more."""

import numpy as np

from femcore.extension import Integers, Mask
from reliability.arrays import Array

_TIE = 1e-7  # sizes and places that differ by less than this share are equal
_NEAR = 0.43  # of the largest loss; an odd share, which no regular grid meets exactly


def grouped(points: Array, weights: Array, most: int) -> tuple[Array, Array]:
    """The centres and weights of at most `most` groups of neighbours, in correlation lengths.

    The groups that lose the most variance are halved in turn. No tie is broken by rounding or by
    the order of the points, so a symmetric body has symmetric groups.
    """
    labels = np.zeros(len(points), dtype=np.intp)
    origin = weights @ points / weights.sum()
    points, room = points - origin, most - 1
    reach = np.abs(points).max() or 1.0
    while True:
        totals = np.bincount(labels, weights).astype(np.float64)
        centres = _means(points, labels, weights, totals)
        offsets = points - centres[labels]
        spreads = np.sqrt(_means(np.square(offsets), labels, weights, totals))
        parts = _parts(offsets, labels, centres / reach, spreads)
        gains = _occupied(labels, parts).sum(axis=1) - 1
        # Of like groups the outer go first, so that the room is used up when not all of them fit.
        losses = totals * -np.expm1(-np.hypot(*spreads.T))
        losses *= 1 + 0.01 * np.square(centres / reach).sum(axis=1)
        chosen = _worst(np.where(gains > 0, losses, 0.0), gains, room)
        if not chosen.any():
            return centres + origin, totals
        room -= gains[chosen].sum()
        parts *= chosen[labels]
        labels = np.cumsum(_occupied(labels, parts))[9 * labels + parts] - 1


def _means(values: Array, labels: Integers, weights: Array, totals: Array) -> Array:
    return np.column_stack([np.bincount(labels, weights * axis) / totals for axis in values.T])


def _parts(offsets: Array, labels: Integers, centres: Array, spreads: Array) -> Integers:
    """Each point's part, of 3 by 3, when its group is cut across its longer axis, or both.

    A point on the cut joins the outer part. On the body's own axes it lies in a middle part.
    """
    longest = spreads.max(axis=1, keepdims=True)
    cut = spreads >= (1 - _TIE) * longest
    outward = np.sign(centres) * (np.abs(centres) > _TIE)
    sides = np.where(np.abs(offsets) > _TIE * longest[labels], np.sign(offsets), outward[labels])
    return np.asarray((sides * cut[labels] + 1) @ (3.0, 1.0), dtype=np.intp)


def _occupied(labels: Integers, parts: Integers) -> Mask:
    counts = np.bincount(9 * labels + parts, minlength=9 * (labels.max() + 1))
    return counts.reshape(-1, 9) > 0


def _worst(losses: Array, gains: Integers, room: int) -> Mask:
    """The groups whose loss is near the largest, as far as their parts have room."""
    order = np.argsort(-losses)
    left_out = losses[order][np.cumsum(gains[order]) > room]
    return losses > float(max(_NEAR * losses.max(), (1 + _TIE) * left_out.max(initial=0.0)))
