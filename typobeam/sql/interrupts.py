"""Let Ctrl-C stop a query."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from duckdb import DuckDBPyConnection

Result = TypeVar("Result")


def interruptibly(connection: DuckDBPyConnection, work: Callable[[], Result]) -> Result:
    """Work in a thread, since DuckDB heeds no signal while it fills an Arrow stream."""
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(work)
        try:
            return running.result()
        finally:
            # Repeated, as an interrupt that falls between two queries is lost.
            while not running.done():
                connection.interrupt()
                wait([running], timeout=0.05)
