"""One target as a constraint on the design: its failure modes, each held at a point."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from reliability.arrays import Array
from reliability.branches import Tree
from reliability.decisions.optimisation.planes import SmoothUnion, intersection
from reliability.modes.mode import Cut, within
from reliability.modes.multinormal import Polyhedron

_MOST_CUTS = 256  # of one parallel set
_REMOTE = 50.0  # the distance that is given to a branch with no slope
_REACH = 2.5  # beyond the aim: no point goes farther, since models break at absurd inputs
_FOLLOWED, _DROPPED = 1.5, 3.0  # slacks, in beta
_MOST_FOLLOWED = 10  # the others lie near the points of these, or matter little
_SAME, _ANOTHER = 0.99, 0.7  # cosines between the points of one cut
_MOST_REGIONS = 16  # of one cut


class TooManyCuts(Exception):
    """A parallel set can fail in too many ways to hold a point for each."""


@dataclass(eq=False)
class HeldMode:
    """Branches that must all fail, and their tangent planes at `u`."""

    cut: Cut
    u: Array
    normals: Array
    rates: Array  # the length of each branch's gradient in u
    is_followed: bool = False  # it has a point of its own; the others borrow one
    is_settled: bool = False

    @classmethod
    def unknown(cls, cut: Cut, u: Array) -> "HeldMode":
        return cls(cut, u, np.zeros((len(cut), len(u))), np.ones(len(cut)))

    def linearise(self, values: Array, gradients: Array) -> None:
        lengths = np.linalg.norm(gradients, axis=1)
        self.normals = -gradients / np.maximum(lengths, 1e-300)[:, None]
        self.rates = np.maximum(lengths, np.maximum(np.abs(values) / _REMOTE, 1e-300))

    def nearest(self, distances: Array) -> Array:
        """The likeliest failure, with the planes at these distances."""
        if len(self.cut) == 1:
            return np.asarray(self.normals[0] * distances[0])
        joint = Polyhedron(self.normals, distances).nearest()
        return self.u if joint is None else joint

    def cosine(self, u: Array) -> float:
        return float(self.u @ u / (np.linalg.norm(self.u) * np.linalg.norm(u) + 1e-300))


@dataclass(frozen=True)
class Standing:
    """A constraint at one design, to first order."""

    beta: float
    slopes: Array  # of beta, by each held value
    distances: list[Array]  # of each mode's planes
    betas: Array  # of each mode
    gains: Array  # of each mode's beta, as its planes move out together


class Constraint:
    """Its first-order beta must reach `aim`, which sampling moves until the true one is met."""

    def __init__(self, aim: float, modes: list[HeldMode]) -> None:
        self.aim, self.modes = aim, modes
        self._union: SmoothUnion | None = None

    @classmethod
    def of_tree(cls, tree: Tree, aim: float, dimension: int) -> "Constraint":
        return cls(aim, [HeldMode.unknown(cut, np.zeros(dimension)) for cut in _cuts(tree)])

    def copy(self) -> "Constraint":
        return Constraint(self.aim, [replace(mode) for mode in self.modes])

    def changed(self) -> None:
        """To be called when a plane has turned, or a mode has come or gone."""
        self._union = None

    def standing(self, values: Array) -> Standing:
        """From the value of each branch of each mode, at its point."""
        modes, sizes = self.modes, [len(mode.cut) for mode in self.modes]
        rates = np.concatenate([mode.rates for mode in modes])
        gaps = np.clip(np.nan_to_num(values / rates, nan=-1e3), -1e3, 1e3)
        along = np.concatenate([mode.normals @ mode.u for mode in modes])
        distances = np.split(along + gaps, np.cumsum(sizes)[:-1])
        own = [
            (each[0], np.ones(1)) if len(each) == 1 else intersection(mode.normals, each)
            for mode, each in zip(modes, distances)
        ]
        betas, weights = np.array([beta for beta, _ in own]), [slopes for _, slopes in own]
        if self._union is None:
            normals = np.array([each @ mode.normals for mode, each in zip(modes, weights)])
            lengths = np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
            self._union = SmoothUnion(normals / lengths, self.aim)
        beta, shares = self._union.beta(betas)
        slopes = np.repeat(shares, sizes) * np.concatenate(weights) / rates
        return Standing(beta, slopes, distances, betas, np.array([each.sum() for each in weights]))

    def choose(self, now: Standing, slack: float, *, dropping: bool) -> None:
        """Follow the modes that nearly govern. `slack` is that of the whole constraint."""
        slacks = max(slack, 0.0) + now.betas - now.betas.min()
        for rank, k in enumerate(np.argsort(slacks, kind="stable")):
            mode = self.modes[k]
            if slacks[k] < _FOLLOWED and rank < _MOST_FOLLOWED:
                mode.is_followed = True
            elif dropping and slacks[k] > _DROPPED and len(self._like(mode)) == 1:
                mode.is_followed = mode.is_settled = False

    def aimed_point(self, k: int, now: Standing) -> Array:
        """Where mode k would most likely fail, if the constraint were just met."""
        shift = (self.aim - now.beta) / max(now.gains[k], 0.5)
        return within(self.modes[k].nearest(now.distances[k] + shift), abs(self.aim) + _REACH)

    def keep_apart(self, former: HeldMode, mode: HeldMode) -> None:
        """A point that has jumped has found another region, and the first must still be held."""
        if former.is_settled and mode.cosine(former.u) < _ANOTHER:
            self.add(replace(former, is_settled=False))

    def add(self, mode: HeldMode) -> None:
        like = self._like(mode)
        if len(like) < _MOST_REGIONS and all(each.cosine(mode.u) < _SAME for each in like):
            self.modes.append(mode)
            self.changed()

    def merge(self) -> None:
        """Drop the points that have come to the same region as another."""
        kept: dict[Cut, list[HeldMode]] = {}
        for mode in self.modes:
            like = kept.setdefault(mode.cut, [])
            if all(each.cosine(mode.u) < _SAME for each in like):
                like.append(mode)
        self.modes = [mode for like in kept.values() for mode in like]
        self.changed()

    def _like(self, mode: HeldMode) -> list[HeldMode]:
        return [each for each in self.modes if each.cut == mode.cut]


def _cuts(tree: Tree) -> list[Cut]:
    """The sets of branches that fail the tree."""
    if isinstance(tree, int):
        return [(tree,)]
    cuts, *others = map(_cuts, tree.inputs)
    if tree.series:
        return list(dict.fromkeys(itertools.chain(cuts, *others)))
    for more in others:
        if len(cuts) * len(more) > _MOST_CUTS:
            raise TooManyCuts
        cuts = list(dict.fromkeys(tuple(sorted({*a, *b})) for a in cuts for b in more))
    return cuts
