"""The records of one search: the typed string, its candidates, and the space to find them in."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from typobeam.model.candidates.index import MAX_KEYS
from typobeam.model.channel.alignment import MAX_ALIGNED, Aligner, new_aligner
from typobeam.model.lexicon.relatives import BY_SPELLING
from typobeam.model.lexicon.unknown_words import new_accent_beam
from typobeam.model.text.alphabet import MAX_LETTERS, MAX_SYMBOLS
from typobeam.native.buffers import Bytes
from typobeam.native.hashing import MISSING, Keys
from typobeam.native.jit import inline

NOVEL = MISSING
"""The place in the lexicon of a word that is not in it."""
MAX_WORDS = 6
MAX_CANDIDATES = 128
SEEN_SLOTS = 4096

# Bit `i` of `cuts`, `gaps` and `capitals` speaks of letter `i` of the typed string without spaces.
CANDIDATE = np.dtype(
    [
        # `score` is the log score without the language model; `total` adds the words' priors.
        *((name, np.float32) for name in ("score", "total")),
        *((name, np.uint8) for name in ("size", "letter_errors", "space_errors", "relation")),
        # The errors that drop an apostrophe, swap two letters, and so on.
        *((name, np.uint8) for name in ("apostrophes", "swaps", "doubles", "vowels", "accented")),
        *((name, np.bool_) for name in ("at_start", "at_end", "cuts_identifier")),
        ("ids", np.int32, MAX_WORDS),
        ("words", np.int32, MAX_WORDS),
        # The log of P(typed | candidate), and the share of that from whole misspellings.
        *((name, np.float32) for name in ("channel", "remembered")),
        ("length", np.int32),
        ("cuts", np.int64),
        # For a novel word with accents restored; see `likeliest_accents`.
        ("accents", np.int64),
    ],
    align=True,
)
QUERY = np.dtype(
    [(name, np.int64) for name in ("size", "gaps", "capitals", "typed_size", "misspelling", "key")]
    + [(name, np.int64) for name in ("wanted", "found", "max_edits", "stamp", "word", "stray")]
    # `floor` is the pruning threshold: a candidate with a lower total is dropped.
    + [(name, np.float64) for name in ("floor", "margin", "first_error")]
    + [(name, np.bool_) for name in ("opens", "caseless", "unaccented", "mixed_case")]
    + [(name, np.bool_) for name in ("is_identifier", "suggests")],
    align=True,
)
# The log-probabilities of a novel spelling under each model, and that of its least likely letter.
SPELLING_FIELDS = [(name, np.float32) for name in ("by_letters", "worst", "affixed", "compound")]
_TAIL = np.dtype([("stop", np.int64), ("prior", np.float64), ("head", np.float64)])


class Search(NamedTuple):
    """One thread's scratch space for finding candidates."""

    query: Any
    letters: Bytes
    """What was typed, without spaces."""
    strings: Bytes
    """Row 0 is what was typed and row 1 a candidate, with spaces and end marks. Row 2 is spare."""
    draft: Any
    found: NDArray[np.void]
    """The best candidates so far, best first."""
    spelling: Any
    """SPELLING_FIELDS of the last novel word that was scored."""
    aligner: Aligner
    keys: Keys
    buckets: NDArray[np.int64]
    shortlist: NDArray[np.int64]
    limits: NDArray[np.int64]
    positions: NDArray[np.int64]
    seen: NDArray[np.int64]
    pieces: NDArray[np.int32]
    """`pieces[start, stop]` is the word that those letters spell."""
    tails: NDArray[np.void]
    """The likeliest way to cut the letters from each place onward, and the prior up to there."""
    chains: NDArray[np.float64]
    accent_beam: NDArray[np.void]


def new_search() -> Search:
    """Allocate one thread's scratch space for finding candidates."""
    return Search(
        query=np.zeros(1, QUERY)[0],
        letters=np.zeros(MAX_ALIGNED, np.uint8),
        strings=np.zeros((3, MAX_WORDS * (MAX_LETTERS + 1) + 1), np.uint8),
        draft=np.zeros(1, CANDIDATE)[0],
        found=np.zeros(MAX_CANDIDATES + 1, CANDIDATE),
        spelling=np.zeros(1, SPELLING_FIELDS)[0],
        aligner=new_aligner(),
        keys=np.zeros(MAX_KEYS, np.int64),
        buckets=np.zeros(MAX_KEYS, np.int64),
        shortlist=np.zeros(SEEN_SLOTS, np.int64),
        limits=np.zeros(8, np.int64),
        positions=np.zeros(MAX_SYMBOLS, np.int64),
        seen=np.zeros(SEEN_SLOTS, np.int64),
        pieces=np.zeros((MAX_LETTERS + 1,) * 2, np.int32),
        tails=np.zeros(MAX_LETTERS + 1, _TAIL),
        chains=np.zeros(MAX_LETTERS + 1),
        accent_beam=new_accent_beam(),
    )


@inline
def start_draft(search: Search, word: int) -> None:
    """Reset the draft candidate to a single word, related to the typed one by spelling."""
    draft = search.draft
    draft["size"], draft["cuts"], draft["words"][0] = 1, 0, word
    draft["relation"], draft["accents"] = BY_SPELLING, 0


@inline
def piece_stop(cuts: int, start: int, size: int) -> int:
    """Return where the piece that begins at `start` ends: at the next cut, or at `size`."""
    stop = start + 1
    while stop < size and not cuts >> stop & 1:
        stop += 1
    return stop
