"""DuckDB over typobeam's tables and models.

Output folders and correctors come in. Views, named queries and SQL functions go out.
"""

from typobeam.sql.connection import connect
from typobeam.sql.functions import register
from typobeam.sql.named import query

__all__ = ["connect", "query", "register"]
