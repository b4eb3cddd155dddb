"""The schemas of the keypad's rules and scores."""

import pyarrow as pa

METHODS = ("frequency", "bigram", "rules", "trigram", "sentence")

# When `digits` are keyed after the words `w1` and `w2` (null for any word) and `demoted` heads
# the match list, `promoted` moves to the head. Rules apply in order of `rank`. `cycles` is how
# many presses of the cycle key the rule saved on the training text.
KEYPAD_RULES = pa.schema(
    [
        ("rank", pa.int64()),
        ("digits", pa.string()),
        ("w1", pa.string()),
        ("w2", pa.string()),
        ("demoted", pa.string()),
        ("promoted", pa.string()),
        ("quality", pa.float64()),
        ("cycles", pa.int64()),
    ]
)

# Of a partition's held-out `words`, `known` are in its training text. Of those, `wrong` were not
# offered first, and reaching them took `cycles` presses in all.
KEYPAD_SCORES = pa.schema(
    [("partition", pa.int64()), ("method", pa.string())]
    + [(name, pa.int64()) for name in ("words", "known", "wrong", "cycles")]
)
