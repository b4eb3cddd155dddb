"""Make edits, whose offsets are code points, in the texts that they belong to."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def with_edits(texts: pa.Array, edits: pa.Table) -> pa.Array:
    """Replace `start` to `stop` of each edit's `row` by its `corrected`. Nulls stay null."""
    if not len(edits):
        return texts
    edits = edits.select(["row", "start", "stop", "corrected"])
    edits = edits.sort_by([("row", "ascending"), ("start", "ascending")])
    rows, starts, stops = (edits[name].to_numpy() for name in ("row", "start", "stop"))
    changed, owners = np.unique(rows, return_inverse=True)
    old = texts.take(changed).cast(pa.large_string())
    _, offsets, data = old.buffers()
    ends = np.frombuffer(offsets, np.int64, len(old) + 1)
    # The byte at which each code point starts, and then the end.
    is_first = (np.frombuffer(data, np.uint8, ends[-1]) & 0xC0) != 0x80
    points = np.append(np.flatnonzero(is_first), ends[-1])
    base = np.searchsorted(points, ends)[owners]
    cuts = np.sort(np.concatenate([ends, points[base + starts], points[base + stops]]))
    pieces = pa.LargeStringArray.from_buffers(len(cuts) - 1, pa.py_buffer(cuts), data)
    # A row's pieces are kept and replaced in turn.
    is_replaced = np.zeros(len(pieces), np.bool_)
    is_replaced[owners + 2 * np.arange(len(edits)) + 1] = True
    written = edits["corrected"].combine_chunks().cast(pa.large_string())
    pieces = pc.replace_with_mask(pieces, pa.array(is_replaced), written)
    bounds = np.arange(len(old) + 1)
    lists = pa.LargeListArray.from_arrays(bounds + 2 * np.searchsorted(owners, bounds), pieces)
    new = pc.binary_join(lists, pa.scalar("", pa.large_string())).cast(texts.type)
    places = np.arange(len(texts))
    places[changed] = len(texts) + np.arange(len(changed))
    return pa.concat_arrays([texts, new]).take(places)
