"""Pack a run's distinct corrections for the report's page of decisions."""

import base64
import gzip
import hashlib
import json
from dataclasses import dataclass

import pyarrow.compute as pc
from duckdb import DuckDBPyConnection

from typobeam.sql.named import query

CONTEXT = 40
# This bounds the page, and the time that it takes to open.
_MOST_CORRECTIONS = 50_000


@dataclass(frozen=True)
class Corrections:
    """What the page's script reads."""

    packed: str
    """Columns as JSON, in gzip, in Base64. In that form, users' text cannot pass for markup."""
    identity: str
    """Names the browser's copy of the choices. It stays the same when the report is made again."""
    errors: list[str]
    count: int
    edits: int


def pack_corrections(connection: DuckDBPyConnection) -> Corrections:
    """List the corrections to decide on, the most harmful if wrong first."""
    table = query(connection, "corrections-to-decide", top=_MOST_CORRECTIONS, context=CONTEXT)
    columns = table.drop_columns(["harm", "contexts"]).to_pydict()
    columns["contexts"] = [
        [side for context in contexts or () for side in (context["before"], context["after"])]
        for contexts in table["contexts"].to_pylist()
    ]
    text = json.dumps(columns, ensure_ascii=False, separators=(",", ":")).encode()
    pairs = json.dumps([columns["typed"], columns["corrected"]]).encode()
    return Corrections(
        base64.b64encode(gzip.compress(text, 6, mtime=0)).decode(),
        hashlib.sha256(pairs).hexdigest()[:16],
        sorted(set(columns["error"]) - {None}),
        len(table),
        pc.sum(table["count"], min_count=0).as_py(),
    )
