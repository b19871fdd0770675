"""Ways to divide runs. Each works on spans: (n, 2) arrays of [start, stop) rows."""

import numpy as np

from tsmeta.support.arrays import Array
from tsmeta.support.errors import TsmetaError, check_count

Parts = tuple[Array, Array, Array]


def _between(spans: Array, begin: float, end: float) -> Array:
    """The same stretch, as shares of its length, of every span."""
    lengths = spans[:, 1] - spans[:, 0]
    part = spans[:, :1] + np.round(np.outer(lengths, [begin, end])).astype(np.int64)
    return part[part[:, 0] < part[:, 1]]


def _ranks(groups: Array, seed: int) -> Array:
    """Each run's place in a random order of the groups."""
    labels, codes = np.unique(groups, return_inverse=True)
    return np.random.default_rng(seed).permutation(len(labels))[codes]


def three_way(spans: Array, groups: Array, train: float, seed: int) -> Parts:
    """Train, validation and test: by whole groups, or in time order when there are under three."""
    check_count("random_state", seed, 0)
    if not 0 < train < 1:
        raise TsmetaError(f"train is the share to train on, between 0 and 1, not {train!r}.")
    ranks = _ranks(groups, seed)
    count = ranks.max() + 1
    if count < 3:
        middle = (1 + train) / 2
        parts = _between(spans, 0, train), _between(spans, train, middle), _between(spans, middle, 1)
        if not all(map(len, parts)):
            raise TsmetaError("too few rows to split into training, validation and test data. Simulate more.")
        return parts
    first = int(np.clip(round(train * count), 1, count - 2))
    second = count - (count - first) // 2
    return spans[ranks < first], spans[(ranks >= first) & (ranks < second)], spans[ranks >= second]


def hold_out(spans: Array, groups: Array, seed: int) -> tuple[Array, Array]:
    """Four fifths to fit and one to validate: whole groups if there are five, else the end of each run."""
    ranks = _ranks(groups, seed)
    count = ranks.max() + 1
    if count < 5 and np.max(spans[:, 1] - spans[:, 0]) >= 5:
        return _between(spans, 0, 0.8), _between(spans, 0.8, 1)
    held = ranks < max(1, round(count / 5))
    return spans[~held], spans[held]


def folds(spans: Array, groups: Array, k: int, seed: int) -> list[tuple[Array, Array]]:
    """k (kept, held-out) pairs: whole groups if there are k, else blocks of time from each run."""
    ranks = _ranks(groups, seed)
    if ranks.max() + 1 >= k or np.max(spans[:, 1] - spans[:, 0]) < k:
        k = min(k, ranks.max() + 1)
        return [(spans[ranks % k != fold], spans[ranks % k == fold]) for fold in range(k)]
    edges = np.linspace(0, 1, k + 1)
    return [
        (np.vstack([_between(spans, 0, begin), _between(spans, end, 1)]), _between(spans, begin, end))
        for begin, end in zip(edges[:-1], edges[1:], strict=True)
    ]


def rolling_origin(spans: Array, k: int) -> list[Parts]:
    """k test blocks that tile the last half of each run, each with only its own past to learn from."""
    edges = np.linspace(0.5, 1, k + 1)
    return [
        (_between(spans, 0, 0.82 * begin), _between(spans, 0.82 * begin, begin), _between(spans, begin, end))
        for begin, end in zip(edges[:-1], edges[1:], strict=True)
    ]


def chop(spans: Array, length: int) -> Array:
    """The same rows in nearly equal spans of at most `length` rows."""
    sizes = spans[:, 1] - spans[:, 0]
    pieces = -(-sizes // length)
    owner = np.repeat(np.arange(len(spans)), pieces)
    place = np.arange(len(owner)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    edges = np.column_stack([place, place + 1]) * sizes[owner, None] // pieces[owner, None]
    return spans[owner, :1] + edges


def thin(spans: Array, rows: int, length: int) -> Array:
    """About `rows` rows, in evenly spread stretches of at most `length`."""
    total = count_rows(spans)
    if total <= rows:
        return spans
    pieces = chop(spans, length)
    keep = max(1, round(len(pieces) * rows / total))
    return pieces[((np.arange(keep) + 0.5) * len(pieces) / keep).astype(int)]


def count_rows(spans: Array) -> int:
    """The number of rows in the spans."""
    return int(np.sum(spans[:, 1] - spans[:, 0]))
