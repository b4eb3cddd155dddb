"""The lists that every model of a language consults: attested words, sound-alikes, common words."""

from collections import defaultdict
from itertools import permutations
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from rapidfuzz.distance import OSA

from typobeam.schemas.lists import (
    ATTESTED,
    COMMON_WORDS,
    CORRECTIONS,
    LEAST_COMMON_SHARE,
    SOUND_ALIKES,
)
from typobeam.store.builtin import word_lists
from typobeam.store.builtin.english_words import dictionary_words, is_ordinary, misspellings
from typobeam.store.builtin.other_languages import frequencies_of
from typobeam.store.builtin.word_lists import CORPUS_SIZE, Counts, look_up

# Counts in CORPUS_SIZE: of a word that is offered for its sound, and of one that is typed for it.
_LEAST_INTENDED, _LEAST_TYPED = 200, 20
# The list of coarse words also has everyday ones such as `kill`, which are commoner than this.
_EVERYDAY = 1500
# Phones that are hard to tell apart: short vowels, and voiced and voiceless fricatives.
_NEAR_PHONES = {"AE": "AH", "EH": "AH", "IH": "AH", "Z": "S", "V": "F", "DH": "TH"}
# A text that was typed without its accents is still of its language.
_UNACCENTED_SHARE = 0.3


def attested_words(language: str, files: dict[str, Path]) -> pa.Table:
    """Merge a language's word lists into the table ATTESTED, with a flag for each list."""
    frequent, counts = frequencies_of(language, files, with_digits=True)
    lists = dict.fromkeys(ATTESTED.names[3:], pa.array([], pa.string()))
    if "offensive" in files:
        lists["offensive"] = word_lists.read_offensive(files["offensive"])
    if language == "en":
        lists["misspelling"] = misspellings(files)
        lists["mostly_misspelling"] = pa.concat_arrays(
            [_typed_side(files[name]) for name in ("typos", "rare_typos")]
        )
        lists["labelled"] = surely_labelled(files)
        lists["mostly_labelled"] = word_lists.read_labelled(files["labelled"])["typed"].chunk(0)
        lists["term"] = word_lists.read_words(files["terms"])
        lists["dictionary"] = dictionary_words(files)
        lists["ordinary"] = word_lists.read_words(files["ordinary_words"])
        lists["pronounced"] = word_lists.read_words(files["pronunciations"])
        coarse = word_lists.read_lines(files["coarse"])
        coarse = coarse.filter(look_up(coarse, frequent, counts) < _EVERYDAY)
        lists["offensive"] = pa.concat_arrays([lists["offensive"], coarse])
    web = word_lists.read_shares(files["web"]) if "web" in files else (frequent[:0], counts[:0])
    words, (frequent_rows, web_rows, *rows) = _merged([frequent, web[0], *lists.values()])
    flags = {
        name: np.bincount(listed, minlength=len(words)) > 0
        for name, listed in zip(lists, rows, strict=True)
    }
    if language == "en":
        flags["ordinary"] = is_ordinary(words, lists["ordinary"])
    shares = _by_row(frequent_rows, counts, len(words)) / CORPUS_SIZE
    web_shares = _by_row(web_rows, web[1], len(words))
    return pa.table([words, shares, web_shares, *flags.values()], ATTESTED)


def _merged(lists: list[pa.Array]) -> tuple[pa.Array, list[NDArray[np.int32]]]:
    """Return the distinct words of some lists, and the rows among those of each list's words."""
    encoded = pa.concat_arrays(lists).dictionary_encode()
    stops = np.cumsum([len(words) for words in lists])
    return encoded.dictionary, np.split(encoded.indices.to_numpy(), stops[:-1])


def _by_row(rows: NDArray[np.int32], counts: Counts, size: int) -> Counts:
    """Give each row the first count that is listed for it, or 0."""
    distinct, firsts = np.unique(rows, return_index=True)
    return np.bincount(distinct, counts[firsts], size).astype(np.float64)


def _typed_side(path: Path) -> pa.Array:
    return word_lists.read_typos(path)["typed"].combine_chunks()


def surely_labelled(files: dict[str, Path]) -> pa.Array:
    """List the strings that are labelled as nearly always misspellings."""
    if "labelled" not in files:
        return pa.array([], pa.string())
    labels = word_lists.read_labelled(files["labelled"])
    return labels["typed"].filter(labels["sure"]).unique()


def corrections(files: dict[str, Path]) -> pa.Table:
    """Merge codespell's lists and the package's own into the table CORRECTIONS."""
    if "labelled" not in files:
        return CORRECTIONS.empty_table()
    lists = [(word_lists.read_typos(files[name]), False) for name in ("typos", "rare_typos")]
    lists.append((word_lists.read_labelled(files["labelled"]), True))
    return pa.concat_tables(
        pa.table([pairs["typed"], pairs["intended"], pa.repeat(labelled, len(pairs))], CORRECTIONS)
        for pairs, labelled in lists
    )


def sound_alikes(files: dict[str, Path]) -> pa.Table:
    """Pair the common words that the pronouncing dictionary says alike, or nearly."""
    if "pronunciations" not in files:
        return SOUND_ALIKES.empty_table()
    words, counts = word_lists.read_frequencies(files["frequencies"])
    common = counts >= _LEAST_TYPED
    count_of = dict(zip(words.filter(common).to_pylist(), counts[common], strict=True))
    groups = defaultdict(list)
    for line in files["pronunciations"].read_text(encoding="utf-8").splitlines():
        word, *phones = line.split()
        word = word.partition("(")[0]  # A second pronunciation is listed as `word(2)`.
        if word in count_of and len(word) > 1:
            groups[tuple(_NEAR_PHONES.get(phone, phone) for phone in phones)].append((word, phones))
    # The dictionary has only the stressed `have`, not that of `could have`.
    pairs = {("of", "have"): False}
    for group in groups.values():
        for (typed, heard), (intended, said) in permutations(group, 2):
            is_close = 0 < OSA.distance(typed, intended) <= 2 + (heard == said)
            if is_close and count_of[intended] >= _LEAST_INTENDED:
                pairs[typed, intended] = pairs.get((typed, intended), False) or heard == said
    return pa.table([*map(list, zip(*pairs, strict=True)), list(pairs.values())], SOUND_ALIKES)


def common_words(lists: dict[str, Path]) -> pa.Table:
    """List each language's common words and their shares, with and without their accents."""
    tables = []
    for language, path in lists.items():
        words, counts = word_lists.read_frequencies(path, LEAST_COMMON_SHARE)
        words = pc.replace_substring_regex(words, "σ$", "ς")
        plain = pc.replace_substring_regex(
            pc.utf8_normalize(words, "NFD"), r"[\x{300}-\x{36f}]", ""
        )
        for forms, share in (
            (words, 1.0),
            (pc.replace_substring(plain, "ı", "i"), _UNACCENTED_SHARE),
        ):
            columns = [pa.repeat(language, len(forms)), forms, counts * share / CORPUS_SIZE]
            tables.append(pa.table(columns, COMMON_WORDS))
    return pa.concat_tables(tables)
