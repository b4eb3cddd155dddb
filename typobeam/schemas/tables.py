"""The schemas of the model's tables and of a corrected run."""

import pyarrow as pa

SENTENCE_START = "<s>"
SENTENCE_END = "</s>"

_TEXT = pa.string()
_COUNT = ("count", pa.int64())

# `lower` counts occurrences with no capital, and `capitalised` those with a capital that their
# place in the sentence does not explain. Both are 0 where the source does not tell.
UNIGRAMS = pa.schema([("word", _TEXT), _COUNT, ("lower", pa.int64()), ("capitalised", pa.int64())])
BIGRAMS = pa.schema([("w1", _TEXT), ("w2", _TEXT), _COUNT])
TRIGRAMS = pa.schema([("w1", _TEXT), ("w2", _TEXT), ("w3", _TEXT), _COUNT])
MAX_ORDER = 9


def word_columns(order: int) -> list[str]:
    """Name the columns that hold the words of an n-gram."""
    return ["word"] if order == 1 else [f"w{position}" for position in range(1, order + 1)]


_NAMES = ["bigrams", "trigrams", "fourgrams", "fivegrams"]
_NAMES += [f"ngrams_{order}" for order in range(6, MAX_ORDER + 1)]
NGRAM_TABLES = {"unigrams": UNIGRAMS} | {
    name: pa.schema([*((column, _TEXT) for column in word_columns(order)), _COUNT])
    for order, name in enumerate(_NAMES, 2)
}
# One row, with the bytes of the SentencePiece model or tokenizer.json that the text was cut by.
TOKENIZER = pa.schema([("content", pa.binary())])


def ngram_table(order: int) -> str:
    """Name the table of the n-grams of an order."""
    return list(NGRAM_TABLES)[order - 1]


def ngram_schemas(order: int) -> dict[str, pa.Schema]:
    """Return the tables of a model of some order."""
    return dict(list(NGRAM_TABLES.items())[:order])


# An imported back-off model adds these to its n-gram tables, in base 10 as in ARPA files.
BACKOFF_FIELDS = (pa.field("log_prob", pa.float32()), pa.field("backoff", pa.float32()))

# What `score` adds to a row. `log_prob` is in base 10, and `tokens` includes each `</s>`.
SCORES = pa.schema(
    {
        "log_prob": pa.float64(),
        "tokens": pa.int64(),
        "unknown": pa.int64(),
        "perplexity": pa.float64(),
    }
)

# Counts of errors are fractional because `adapt` writes expected counts.
_WEIGHT = ("count", pa.float64())
_SOURCE = ("source", _TEXT)

# Kinds: substitution, insertion (`intended` is empty), deletion (`typed` is empty), transposition,
# and rule: the same errors again as substrings in context, with ^ and $ for the ends of the word.
# The space is a character like any other.
CONFUSIONS = pa.schema([("kind", _TEXT), ("intended", _TEXT), ("typed", _TEXT), _WEIGHT, _SOURCE])
# How often each substring was intended, whether or not it was mistyped.
OPPORTUNITIES = pa.schema([("intended", _TEXT), _WEIGHT, _SOURCE])
MISSPELLINGS = pa.schema([("intended", _TEXT), ("typed", _TEXT), _WEIGHT, _SOURCE])
# `weight` scales a source's say in the channel.
SOURCES = pa.schema(
    [_SOURCE, ("words", pa.float64()), ("mistyped", pa.float64()), ("weight", pa.float64())]
)
# What a keyboard's geometry predicts: P(typed | intended) for each character's slips. An empty
# `typed` is a deletion; an empty `intended` is an insertion, per character typed.
SLIPS = pa.schema([("intended", _TEXT), ("typed", _TEXT), ("probability", pa.float64())])
CHANNEL_TABLES = {
    "confusions": CONFUSIONS,
    "opportunities": OPPORTUNITIES,
    "misspellings": MISSPELLINGS,
    "sources": SOURCES,
    "slips": SLIPS,
}

# A user's own terms: never changed, and offered as corrections.
WORDS = pa.schema([("word", _TEXT)])
# The log of how much likelier two words, one of them a term, are together than apart.
TERM_PAIRS = pa.schema([("w1", _TEXT), ("w2", _TEXT), ("gain", pa.float64())])
# What `tune` adds to the log-odds that an edit is right, and that it breaks a right word, for each
# unit of a feature.
RANKER = pa.schema([("feature", _TEXT), ("right", pa.float64()), ("broken", pa.float64())])
USER_TABLES = {"words": WORDS, "term_pairs": TERM_PAIRS, "ranker": RANKER}

_PLACE = [_SOURCE, ("line", pa.int64())]
LINES = pa.schema([*_PLACE, ("typed", _TEXT), ("corrected", _TEXT)])
# `lines` gains this where several languages are asked for. It is null for a row that shows none.
LANGUAGE = pa.field("language", _TEXT)
REJECTS = pa.schema([*_PLACE, ("reason", _TEXT), ("raw", _TEXT)])

EDIT_KINDS = ("non-word", "real-word", "split", "merge", "respace")
EDIT_FIELDS = [
    ("start", pa.int64()),
    ("stop", pa.int64()),
    ("typed", _TEXT),
    ("corrected", _TEXT),
    # One of EDIT_KINDS, named for what the corrector did: `split` makes several words of one,
    # `merge` one of several, and `respace` several of several.
    ("kind", _TEXT),
    ("confidence", pa.float64()),
    # Other candidates for the same span, likeliest first.
    ("alternatives", pa.list_(_TEXT)),
]
ERRORS = ("spelling", "real-word", "apostrophe", "accent", "case", "space", "doubled", "ending")
# One of ERRORS, named for what was wrong. It is added after decoding; older runs lack it.
ERROR = pa.field("error", _TEXT)
EDITS = pa.schema([*_PLACE, *EDIT_FIELDS, ERROR])
# When several columns are corrected, each edit names its own.
COLUMN_EDITS = EDITS.append(pa.field("column", _TEXT))
