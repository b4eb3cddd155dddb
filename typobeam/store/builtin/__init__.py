"""The built-in models' tables, made from the data in installed packages.

Only `fingerprint` runs on every start, so the rest is imported on use.
"""

from __future__ import annotations

import hashlib
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from typobeam.model.regions import base_language
from typobeam.store.builtin.package_data import data_files, short_lists

if TYPE_CHECKING:
    import pyarrow as pa


def ngram_tables(language: str) -> dict[str, pa.Table]:
    """Return a back-off trigram model for English, and unigram counts for other languages."""
    files = data_files(language)
    if language == "en":
        from typobeam.store.builtin.english import english_tables

        return english_tables(files)
    from typobeam.store.builtin.other_languages import unigram_table

    return {"unigrams": unigram_table(base_language(language), files)}


def typo_pairs(language: str) -> pa.Table:
    """Return known misspellings as `typed` and `intended`. Only English has any."""
    from typobeam.store.builtin.word_lists import PAIRS, read_typos

    files = data_files(language)
    return read_typos(files["typos"]) if "typos" in files else PAIRS.empty_table()


def made_typo_pairs(language: str) -> pa.Table:
    """Return simulated typos of a language's common words, as `typed` and `intended`."""
    from typobeam.store.builtin.made_typos import made_typos
    from typobeam.store.builtin.word_lists import read_frequencies

    return made_typos(
        base_language(language), *read_frequencies(short_lists()[base_language(language)])
    )


def attested_words(language: str) -> pa.Table:
    """Return the table ATTESTED: each listed word's frequency, and the lists that have it."""
    from typobeam.store.builtin import shared_lists

    return shared_lists.attested_words(language, data_files(language))


def sound_alikes(language: str) -> pa.Table:
    """Return the table SOUND_ALIKES. Only English has any rows."""
    from typobeam.store.builtin import shared_lists

    return shared_lists.sound_alikes(data_files(language) if language else {})


@cache
def variants(language: str) -> pa.Table:
    """Pair the forms of one word, by ending and by region, as VARIANTS. Only English has any."""
    from typobeam.store.builtin.word_forms import variant_pairs

    return variant_pairs(data_files(language) if language else {})


def fitted_counts(language: str) -> tuple[pa.Table, pa.Table, pa.Table]:
    """Return the package's counts of words, phrases and errors. Only English has any rows."""
    from typobeam.store.builtin.word_lists import read_hashed_counts, read_usage

    files = data_files(language) if language else {}
    phrases, errors = (read_hashed_counts(files.get(name)) for name in ("phrases", "errors"))
    return read_usage(files.get("usage")), phrases, errors


def corrections(language: str) -> pa.Table:
    """Return the table CORRECTIONS. Only English has any rows."""
    from typobeam.store.builtin import shared_lists

    return shared_lists.corrections(data_files(language) if language else {})


def labelled_misspellings(language: str) -> pa.Array:
    """List the strings that are model-labelled as sure misspellings. Only English has any."""
    from typobeam.store.builtin import shared_lists

    return shared_lists.surely_labelled(data_files(language) if language else {})


def misspellings(language: str) -> pa.Array:
    """List the strings that are known to be misspellings. Only English has any."""
    from typobeam.store.builtin import english_words

    return english_words.misspellings(data_files(language) if language else {})


def common_words() -> pa.Table:
    """Return the table COMMON_WORDS, by which the language of a row is identified."""
    from typobeam.store.builtin import shared_lists

    return shared_lists.common_words(short_lists())


@cache
def fingerprint(language: str) -> str:
    """Return a key that changes with the data and with the code that makes tables of it."""
    digest = hashlib.sha256(language.encode())
    for source in sorted(Path(__file__).parent.glob("*.*")):
        digest.update(source.read_bytes())
    for file in data_files(language).values():
        # Not the time: two installations of one release should share their cache.
        digest.update(str(file.stat().st_size).encode())
        with file.open("rb") as data:
            digest.update(data.read(4096))
    return digest.hexdigest()[:16]
