"""The schema of what writers decided in `review`."""

import pyarrow as pa

# `member` is null for the folder's own writer, else the name of the folder that it came from.
# `action` is "pick", "ignore" or "add"; picking an unknown word also adds it. `place` is a hash
# that finds the spot again without keeping the file's name or text.
CHOICES = pa.schema(
    [
        ("member", pa.string()),
        ("time", pa.timestamp("us", "UTC")),
        ("action", pa.string()),
        ("typed", pa.string()),
        ("intended", pa.string()),
        ("place", pa.string()),
    ]
)
