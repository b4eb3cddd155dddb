"""Output folders as DuckDB views, and named queries over them."""

from typobeam.sql.connection import connect
from typobeam.sql.named import query

__all__ = ["connect", "query"]
