"""Find a model's tables among its folders; any that they lack come from the built-in model.

The n-gram tables come together from the last folder that has any, and so do the channel's, because
counts from different sources do not add up to one model.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from typobeam.digests import source_digest
from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import Folder, open_folder
from typobeam.formats.ngrams.stored import corrector_tables, whole
from typobeam.model.channel.confusion_counts import count_confusions, merge_confusions
from typobeam.model.ngrams.backoff_tables import Batched, orders_in
from typobeam.model.options import first_language
from typobeam.schemas.tables import CHANNEL_TABLES, NGRAM_TABLES, USER_TABLES
from typobeam.store import builtin
from typobeam.store.cache import cached

Tables = dict[str, pa.Table]

_MODEL_TABLES = {*NGRAM_TABLES, *CHANNEL_TABLES, *USER_TABLES}

_log = logging.getLogger(__name__)


class LazyTables(NamedTuple):
    """Tables that are read only if what is compiled from them is not in the cache."""

    name: str
    key: tuple[str, ...]
    read: Callable[[], Tables]
    open: Callable[[], Mapping[str, Batched]] | None = None
    """Gives the same tables without reading them into memory."""


def open_model(dirs: Sequence[str]) -> list[Folder]:
    """Open folders, each of which must hold some table of a model."""
    folders = [open_folder(str(path)) for path in dirs]
    for folder in folders:
        if _MODEL_TABLES.isdisjoint(folder.manifest.tables):
            raise TypobeamError(
                f"{folder.path} holds no model: it is the output of {folder.manifest.command}. "
                "Name the output of count, confusions, adapt, tune or review."
            )
    return folders


def find_ngrams(folders: list[Folder], language: str, order: int) -> LazyTables:
    """Find the n-gram tables up to an order, in the folders or else the built-in model."""
    folder = ngram_folder(folders)
    if folder is None:
        key: tuple[str, ...] = (builtin.fingerprint(language), str(order))
        return LazyTables(
            f"the built-in {language} model", key, lambda: _built_in_ngrams(language, order)
        )
    names = orders_in(dict.fromkeys(folder.manifest.tables))[:order]
    key = tuple(folder.digest(name) for name in names)
    tables = partial(corrector_tables, folder, order)
    return LazyTables(folder.path, key, lambda: {n: whole(t) for n, t in tables().items()}, tables)


def find_channel(folders: list[Folder], language: str, slips: pa.Table | None = None) -> LazyTables:
    """Find the channel's tables: in the folders, or else a layout's `slips`, or else built in."""
    folder = _last_with(folders, *CHANNEL_TABLES)
    if folder is not None:
        names = [name for name in CHANNEL_TABLES if name in folder.manifest.tables]
        key = tuple(folder.digest(name) for name in names)
        return LazyTables(
            folder.path, key, lambda: {n: _read_whole(folder, n, CHANNEL_TABLES[n]) for n in names}
        )
    if slips is not None:
        return LazyTables("the layout", (repr(slips.to_pydict()),), lambda: {"slips": slips})
    key = (
        builtin.fingerprint(language),
        source_digest("typobeam.model.channel"),
        language,
    )
    return LazyTables("the built-in model", key, lambda: _built_in_channel(language, key))


def last_table(folders: list[Folder], name: str) -> pa.Table:
    """Read one of USER_TABLES from the last folder that has it."""
    folder, schema = _last_with(folders, name), USER_TABLES[name]
    return _read_whole(folder, name, schema) if folder else schema.empty_table()


def user_words(folders: list[Folder]) -> tuple[str, ...]:
    """Return the terms of the last folder that has any."""
    return tuple(last_table(folders, "words")["word"].to_pylist())


def ngram_folder(folders: list[Folder]) -> Folder | None:
    """Return the last folder with n-grams of words. The corrector cannot use any other tokens."""
    for folder in folders:
        if "tokenizer" in folder.manifest.settings:
            _warn_of_pieces(folder.path)
    return _last_with([f for f in folders if "tokenizer" not in f.manifest.settings], "unigrams")


@cache
def _warn_of_pieces(path: str) -> None:
    _log.warning("%s was counted with --tokenizer, so it serves to score but not to correct.", path)


def load_ngram_tables(dirs: Sequence[str], language: str = "en", order: int = 3) -> Tables:
    """Read a model's n-gram tables into memory."""
    return find_ngrams(open_model(dirs), first_language(language), order).read()


def load_channel_tables(dirs: Sequence[str], language: str = "en") -> Tables:
    """Read a model's channel tables into memory."""
    return find_channel(open_model(dirs), first_language(language)).read()


def _last_with(folders: list[Folder], *tables: str) -> Folder | None:
    having = (f for f in reversed(folders) if any(table in f.manifest.tables for table in tables))
    return next(having, None)


def _read_whole(folder: Folder, name: str, schema: pa.Schema) -> pa.Table:
    """Read a table, refusing the values that would make nonsense of a model."""
    table = folder.read(name, schema)
    for field, column in zip(schema, table.columns, strict=True):
        is_number = pa.types.is_integer(field.type) or pa.types.is_floating(field.type)
        valid = pc.is_finite(column) if is_number else None
        if is_number and name != "ranker":
            valid = pc.and_(valid, pc.greater_equal(column, 0))
        if column.null_count or (is_number and not pc.all(valid, min_count=0).as_py()):
            raise TypobeamError(
                f"{folder.path} is damaged: {name}.{field.name} has a missing or negative value. "
                "Make the folder again."
            )
    return table


def _built_in_ngrams(language: str, order: int) -> Tables:
    key = [builtin.fingerprint(language)]
    doing = f"Making the built-in {language} model from installed word lists"
    tables: Tables = cached(dict, key, lambda: builtin.ngram_tables(language), doing)
    return {name: tables[name] for name in orders_in(tables)[:order]}


def _built_in_channel(language: str, key: tuple[str, ...]) -> Tables:
    """Count a language's made-up typos, and its real ones, which alone are remembered whole."""

    def count_pairs(pairs: pa.Table, source: str) -> Tables:
        typed, intended = (pairs[side].combine_chunks() for side in ("typed", "intended"))
        return count_confusions(typed, intended, None, source)

    def count() -> Tables:
        made = count_pairs(builtin.made_typo_pairs(language), "built-in keyboard")
        made["misspellings"] = made["misspellings"][:0]
        real = builtin.typo_pairs(language)
        return merge_confusions([made, count_pairs(real, "built-in")] if len(real) else [made])

    tables: Tables = cached(dict, key, count, "Counting the built-in typos")
    return tables
