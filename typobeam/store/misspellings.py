"""A language's listed misspellings with their corrections, kept in the cache."""

import pyarrow as pa
import pyarrow.compute as pc

from typobeam.store import builtin
from typobeam.store.cache import cached


def load_misspellings(language: str) -> pa.Table:
    """Return `typed` and `intended` for those that are no words. Only English has any."""
    if not language:
        return pa.table({side: pa.array([], pa.string()) for side in ("typed", "intended")})

    def read() -> dict[str, pa.Table]:
        is_no_word = pc.field("typed").isin(builtin.misspellings(language))
        return {"pairs": builtin.typo_pairs(language).filter(is_no_word)}

    key = ["misspellings", builtin.fingerprint(language)]
    return cached(dict, key, read, "Listing the known misspellings")["pairs"]
