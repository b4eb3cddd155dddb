"""DuckDB views, named queries and the report."""
