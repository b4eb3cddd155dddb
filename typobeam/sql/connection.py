"""A DuckDB connection with a view of each table in some output folders."""

import glob
import json
import os
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from importlib.resources import files

import duckdb
import pyarrow as pa
from duckdb import DuckDBPyConnection
from duckdb.func import PythonUDFType

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import Folder, open_folder
from typobeam.formats.output.corrected_rows import CORRECTS
from typobeam.formats.storage.files import (
    absolute,
    damaged_if_unreadable,
    is_local,
    new_file,
    open_seekable,
)
from typobeam.formats.storage.stores import at_once, blame_store
from typobeam.sql.failures import explained

INFERRED_CONFUSIONS = (files(__package__) / "inferred_confusions.sql").read_text("utf-8")
# Names that start with a dot are drafts, or the clutter of desktops.
_PARTS = "[!.]*.parquet"
_MARK = "A view made by typobeam"


def connect(*folders: str | os.PathLike[str]) -> DuckDBPyConnection:
    """Open output folders in DuckDB, with each table as a view.

    With several folders, a view holds the rows of them all, and its column `run` tells them
    apart. Views read local parts afresh for each query, so they follow a streaming job.
    """
    # DuckDB would otherwise spill into the current folder.
    spill = os.path.join(tempfile.gettempdir(), f"typobeam-sql-{os.urandom(8).hex()}")
    connection = duckdb.connect(config={"temp_directory": spill})
    define_views(connection, [os.fspath(folder) for folder in folders], is_saved=False)
    return connection


def save_views(paths: Sequence[str], database: str) -> None:
    """Put the views in a database file in place of earlier ones, keeping all else that it holds."""
    for path in paths:
        if not _is_globbable(path):
            raise TypobeamError(f"{path}: a saved view needs a local path with no backslash.")
    connect(*paths).close()  # Finds any fault before the file is touched.
    if os.path.exists(database) and os.path.getsize(database):
        _replace_views(paths, database)
        return
    # DuckDB cannot open the stump of a file that it failed to make, so a new one starts as a draft.
    with tempfile.TemporaryDirectory(prefix="typobeam-") as folder:
        draft = os.path.join(folder, os.path.basename(database))
        _replace_views(paths, draft)
        with open(draft, "rb") as made, new_file(database) as file:
            shutil.copyfileobj(made, file)


def _replace_views(paths: Sequence[str], database: str) -> None:
    with explained(), duckdb.connect(os.path.abspath(database)) as connection:
        connection.begin()
        earlier = "SELECT view_name FROM duckdb_views() WHERE comment = ?"
        for (view,) in connection.execute(earlier, [_MARK]).fetchall():
            connection.execute(f"DROP VIEW {_name(view)}")
        define_views(connection, paths, is_saved=True)
        connection.commit()
        # Closing would do this too, but would keep quiet if it failed.
        connection.execute("CHECKPOINT")


def define_views(connection: DuckDBPyConnection, paths: Sequence[str], is_saved: bool) -> None:
    """Make a view of each table. One that is to be saved can call no function of ours."""
    distinct = {_identity(path): open_folder(path) for path in paths}
    folders = {folder.path: folder for folder in distinct.values()}
    selects = defaultdict(list)
    for run, folder in folders.items():
        label = f"{_text(run)} AS run, " if len(folders) > 1 else ""
        for table in folder.manifest.tables:
            # The outer query renames an input's own column `run` to `run_1`.
            scan = _scan(connection, folder, table)
            added = _joined(folder, table)
            if table == "edits" and not is_saved:
                added = _derived_error(connection, scan)
            selects[table].append(f"(FROM (SELECT {label}*{added} FROM {scan}))")
        if "sentences" in folder.manifest.tables and "lines" not in folder.manifest.tables:
            selects["lines"].append(selects["sentences"][-1])  # An evaluation is a run as well.
    views = {table: " UNION ALL BY NAME ".join(parts) for table, parts in selects.items()}
    if "edits" in views and "confusions" not in views:
        views["confusions"] = INFERRED_CONFUSIONS
    if folders:
        views["runs"] = _describe_runs(folders)
    with explained():
        for view, select in views.items():
            connection.execute(f"CREATE VIEW {_name(view)} AS {select}")
            connection.execute(f"COMMENT ON VIEW {_name(view)} IS {_text(_MARK)}")


def _joined(folder: Folder, table: str) -> str:
    """Give the lines of a run on several columns the `typed` and `corrected` that queries read."""
    if table != "lines" or not folder.manifest.settings.get("more_columns"):
        return ""
    marked = [field for field in folder.schema(table) if CORRECTS in (field.metadata or {})]
    if not marked:
        return ""
    typed = ", ".join(_name(field.metadata[CORRECTS].decode()) for field in marked)
    corrected = ", ".join(_name(field.name) for field in marked)
    return f", concat_ws(' ', {typed}) AS typed, concat_ws(' ', {corrected}) AS corrected"


def _derived_error(connection: DuckDBPyConnection, scan: str) -> str:
    """Give the column `error` to edits that were stored before there was one."""
    columns = connection.sql(f"FROM {scan}").columns
    if "error" in columns or not {"typed", "corrected", "kind"} <= set(columns):
        return ""

    def errors(typed: pa.Array, corrected: pa.Array, kind: pa.Array) -> pa.Array:
        from typobeam.model.choosing.errors import errors_of

        return errors_of(typed, corrected, kind)

    text = duckdb.sqltype("VARCHAR")
    with suppress(duckdb.NotImplementedException):  # An earlier folder has defined it.
        connection.create_function("error_of", errors, [text] * 3, text, type=PythonUDFType.ARROW)
    return ", error_of(typed, corrected, kind) AS error"


def _scan(connection: DuckDBPyConnection, folder: Folder, table: str) -> str:
    """Return SQL that reads a table's parts, having checked that none is lost or damaged."""
    if _is_globbable(folder.path):
        pattern = os.path.join(glob.escape(os.path.abspath(folder.path)), table, _PARTS)
        scan = f"read_parquet({_text(pattern)}, union_by_name = true, hive_partitioning = false)"
    else:
        scan = _name(f"{folder.path}/{table}")
        connection.register(f"{folder.path}/{table}", _dataset(folder, table))
    remedy = f"Run `typobeam {folder.manifest.command}` again."
    try:
        [(rows,)] = connection.execute(f"SELECT count(*) FROM {scan}").fetchall()
    except duckdb.Error as error:
        blame_store(error, folder.path)
        cause = str(error).splitlines()[0]
        raise TypobeamError(f"{folder.path}: `{table}` is damaged ({cause}). {remedy}") from None
    # A streaming job's parts may be ahead of its manifest, but never behind.
    if rows < (promised := folder.manifest.tables[table]):
        raise TypobeamError(f"{folder.path}: `{table}` has {rows} of its {promised} rows. {remedy}")
    return scan


def _is_globbable(path: str) -> bool:
    """DuckDB's patterns take a backslash for a separator, and it has no credentials of ours."""
    return is_local(path) and (os.sep == "\\" or "\\" not in os.path.abspath(path))


def _identity(path: str) -> str:
    return os.path.realpath(path) if is_local(path) else absolute(path)


def _dataset(folder: Folder, table: str) -> "pa.dataset.Dataset":
    from pyarrow import dataset

    parquet = dataset.ParquetFileFormat()
    damage = f"{folder.path}: `{table}` is damaged. Make the folder again."
    with damaged_if_unreadable(folder.path, damage):
        parts = at_once(
            lambda part: parquet.make_fragment(open_seekable(part)), folder.parts(table)
        )
        schemas = at_once(lambda part: part.physical_schema, parts)
        schema = pa.unify_schemas(schemas, promote_options="permissive")
    return dataset.FileSystemDataset(parts, schema, parquet)


def _describe_runs(folders: dict[str, Folder]) -> str:
    rows = ", ".join(
        f"({position}, {_text(run)}, {_text(folder.manifest.command)}, "
        f"[{', '.join(map(_text, folder.manifest.tables))}]::VARCHAR[], "
        f"{_text(json.dumps(folder.manifest.settings))}::JSON, "
        f"{_text(json.dumps(folder.manifest.counts))}::JSON)"
        for position, (run, folder) in enumerate(folders.items(), 1)
    )
    return f"FROM (VALUES {rows}) AS runs(position, run, command, tables, settings, counts)"


# A view cannot take parameters, so names and paths are quoted into it.
def _text(value: str) -> str:
    return "'" + value.replace("'", "''") + "'"


def _name(value: str) -> str:
    return '"' + value.replace('"', '""') + '"'
