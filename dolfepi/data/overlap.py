"""Sum a grid of pixels over triangles, each pixel weighted by the exact area that they share."""

from collections.abc import Iterator

import numpy as np

from dolfepi.data.arrays import Array, Indices

_BATCH = 8_000  # rows of triangles at a time: small enough to stay in the processor's cache


def sum_over_triangles(layers: Array, x: Array, y: Array) -> Array:
    """For each layer and triangle, the sum of value times shared area.

    `layers` is (layers, rows, columns), and pixel (r, c) covers c < x < c + 1 and r < y < r + 1. `x` and `y`
    are (3, triangles). Only terms with weights of one sign are added, so zeros stay exactly zero.
    """
    _, rows, columns = layers.shape
    flat = np.concatenate([layers.reshape(len(layers), -1), np.zeros((len(layers), 1))], axis=1)
    first = np.floor(y.min(axis=0)).clip(0, rows).astype(np.int64)
    heights = np.ceil(y.max(axis=0)).clip(0, rows).astype(np.int64) - first
    sums = np.zeros((len(layers), x.shape[1]))
    for batch in _batches(heights):
        triangle, row = _spread(first[batch], heights[batch])
        parts = _sum_rows(
            flat, columns, x[:, batch].take(triangle, 1), y[:, batch].take(triangle, 1) - row, row * columns
        )
        sums[:, batch] = [np.bincount(triangle, part, minlength=batch.stop - batch.start) for part in parts]
    return sums


def _batches(weights: Indices) -> Iterator[slice]:
    totals = np.cumsum(weights)
    cuts = np.unique([0, *np.searchsorted(totals, np.arange(_BATCH, totals[-1], _BATCH)), len(weights)])
    yield from map(slice, cuts[:-1], cuts[1:])


def _spread(starts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """For runs of consecutive integers: the run that each belongs to, and the integers."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) + (starts - np.cumsum(counts) + counts)[run]


def _sum_rows(flat: Array, columns: int, x: Array, y: Array, offsets: Indices) -> Array:
    """The sums over each triangle's part between y = 0 and y = 1, where its row starts at `offsets`."""
    x_next, y_next = np.roll(x, -1, axis=0), np.roll(y, -1, axis=0)
    low, high = y.clip(0, 1), y_next.clip(0, 1)
    rise = high - low
    slope = np.divide(x_next - x, y_next - y, out=np.zeros_like(x), where=rise != 0)
    one, other = x + (low - y) * slope, x + (high - y) * slope
    left, right = np.minimum(one, other), np.maximum(one, other)

    def column(position: Array) -> Indices:
        return position.clip(0, columns).astype(np.int64)

    start = column(np.floor(np.where(rise != 0, left, np.inf).min(axis=0)))
    stop = np.maximum(start, column(np.ceil(np.where(rise != 0, right, -np.inf).max(axis=0))))
    # The edges that rise are one flank and those that fall the other. Between the flanks lie whole pixels.
    inner = np.minimum(*(np.where(flank, right, -np.inf).max(axis=0) for flank in (rise > 0, rise < 0)))
    outer = np.maximum(*(np.where(flank, left, np.inf).min(axis=0) for flank in (rise > 0, rise < 0)))
    whole_start, whole_stop = (
        column(np.ceil(inner)).clip(start, stop),
        column(np.floor(outer)).clip(start, stop),
    )
    has_whole = whole_stop > whole_start
    whole_start, whole_stop = np.where(has_whole, whole_start, stop), np.where(has_whole, whole_stop, stop)

    sums = np.zeros((len(flat), len(offsets)))
    if len(runs := np.flatnonzero(has_whole)):
        runs = runs[np.argsort((offsets + whole_start)[runs])]  # reduceat also adds up the gaps between runs
        bounds = (offsets + np.array([whole_start, whole_stop]))[:, runs].T.ravel()
        reach = flat[:, : bounds.max() + 1]
        sums[:, runs] = np.add.reduceat(reach, bounds, axis=1)[:, ::2] * np.abs(rise[:, runs]).sum(axis=0) / 2

    for begin, end in ((start, whole_start), (whole_stop, stop)):
        run, at = _spread(begin, end - begin)
        a, b = left.take(run, axis=1) - at, right.take(run, axis=1) - at
        # Green's theorem: the shared area is the integral of clip(x, 0, 1) dy round the triangle.
        mean = a.clip(0, 1)
        inside = b.clip(0, 1) - mean
        beyond = np.maximum(b, 1) - np.maximum(a, 1)
        np.divide(inside * (mean + inside / 2) + beyond, b - a, out=mean, where=b > a)
        shared = np.abs((mean * rise.take(run, axis=1)).sum(axis=0))
        for total, layer in zip(sums, flat, strict=True):
            total += np.bincount(run, shared * layer[offsets[run] + at], minlength=len(total))
    return sums
