"""A binary tree of hats, and which of its clusters lie far from each other."""

from dataclasses import dataclass, field

import numpy as np

from .hats import Hats

# A leaf has at most so many hats, and is at most so many times as wide as the smallest, by
# dimension, since the exact entries cancel with that ratio.
_LEAF, _MOST_GRADING = 32, {1: 16.0, 2: 6.0}
# For the same reason a cluster that is so much smaller than a leaf is interpolated, if its centre
# is that many of its widths from the leaf's facets.
_TINY, _CLEAR = 1 / 8, 1.75


@dataclass(eq=False)
class Cluster:
    """The hats from `first` to before `last` in the tree's order, in the box `low`..`high`.

    Each pair of hats lies in one pair of clusters: `near` for leaves, which begins with the leaf
    itself, `far` for boxes that lie apart, and `tiny` for a leaf and a small box that lies apart
    from its facets. A pair is listed once.
    """

    first: int
    last: int
    low: list[float]
    high: list[float]
    width: float
    children: list["Cluster"] = field(default_factory=list)
    near: list["Cluster"] = field(default_factory=list)
    far: list["Cluster"] = field(default_factory=list)
    tiny: list["Cluster"] = field(default_factory=list)

    @property
    def partners(self) -> list["Cluster"]:
        return self.near + self.far + self.tiny

    @property
    def size(self) -> int:
        return self.last - self.first

    def is_far_from(self, other: "Cluster", gap: float) -> bool:
        ends = zip(self.low, self.high, other.low, other.high, strict=True)
        squares = sum(max(a - d, c - b, 0.0) ** 2 for a, b, c, d in ends)
        return squares >= (gap * max(self.width, other.width)) ** 2


class Tree:
    """`order` lists the hats so that each cluster is a range; `clusters` has children first. Two
    are far from each other if they lie `gap` times the larger width apart."""

    def __init__(self, hats: Hats, gap: float) -> None:
        self._hats, self._gap, self.order = hats, gap, np.arange(len(hats.nodes))
        self._widths = (hats.highs - hats.lows).max(axis=1)
        self.clusters: list[Cluster] = []
        root = self._split(0, len(self.order))
        self._pair(root, root)

    def _split(self, first: int, last: int) -> Cluster:
        hats, own = self._hats, self.order[first:last]
        low, high = hats.lows[own].min(axis=0), hats.highs[own].max(axis=0)
        cluster = Cluster(first, last, low.tolist(), high.tolist(), float((high - low).max()))
        if len(own) > _LEAF or cluster.width > _MOST_GRADING[hats.dim] * self._widths[own].min():
            along = hats.places[own, np.ptp(hats.places[own], axis=0).argmax()]
            own[:] = own[np.argsort(along, kind="stable")]
            # Halving the length keeps boxes square on a graded mesh, if not too lopsided.
            left = np.count_nonzero(along < (along.min() + along.max()) / 2)
            middle = first + int(np.clip(left, 1 + len(own) // 8, len(own) - 1 - len(own) // 8))
            cluster.children = [self._split(first, middle), self._split(middle, last)]
        self.clusters.append(cluster)
        return cluster

    def _pair(self, one: Cluster, other: Cluster) -> None:
        if one is other and one.children:
            for i, j in ((0, 0), (1, 1), (0, 1)):
                self._pair(one.children[i], one.children[j])
        elif one.is_far_from(other, self._gap):
            one.far.append(other)
        elif self._is_tiny_beside(other, one):
            one.tiny.append(other)
        elif self._is_tiny_beside(one, other):
            other.tiny.append(one)
        elif one.children and (one.width >= other.width or not other.children):
            for child in one.children:
                self._pair(child, other)
        elif other.children:
            for child in other.children:
                self._pair(one, child)
        else:
            one.near.append(other)

    def _is_tiny_beside(self, small: Cluster, leaf: Cluster) -> bool:
        if leaf.children or small.width > _TINY * leaf.width:
            return False
        hats, centre = self.order[leaf.first : leaf.last], np.add(small.low, small.high) / 2
        return self._hats.distance(hats, centre) >= _CLEAR * small.width
