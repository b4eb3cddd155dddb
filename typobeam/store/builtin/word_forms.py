"""Pair the English words that are forms of one word, and so are no misspellings of each other."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from typobeam.model.lexicon.endings import ending_pairs
from typobeam.model.lexicon.relatives import VARIANTS
from typobeam.store.builtin import word_lists
from typobeam.store.builtin.english_words import is_ordinary, misspellings
from typobeam.store.builtin.word_lists import is_in, matches

# British spellings, and what America writes for them. A pair counts if both are words.
_REGIONAL = (
    (r"(...[iy])s(e|ed|es|er|ers|ing|able|ation|ations|ational)$", r"\1z\2"),
    (r"(...|^od)our", r"\1or"),
    (r"(..[btg])re(s?)$", r"\1er\2"),
    (r"(..[btg])red$", r"\1ered"),
    (r"(...[aei]|^fue|^due|^dia)ll(ed|ing|er|ers|or|ors|ous|ously|ist|ists)$", r"\1l\2"),
    (r"(enrol|fulfil|instal|instil|distil|appal|enthral)(s|ment|ments|)$", r"\1l\2"),
    (r"^(skil|wil)ful", r"\1lful"),
    (r"(^[a-z]{1,8})[ao]e([cdmnprst][a-z]{2,})$", r"\1e\2"),
    (r"^(lic|def|off|pret)enc(e|ing)", r"\1ens\2"),
    (r"(...)ogue(s?)$", r"\1og\2"),
    (r"(judg|acknowledg|ag|lik|siz|lov|mov)e(ment|ing|able)", r"\1\2"),
)
_REGIONAL_STEMS = (
    *("cheque check", "chequ check", "tyre tire", "kerb curb", "grey gray", "plough plow"),
    *("programme program", "storey story", "pyjama pajama", "mould mold", "moustache mustache"),
    *("jewellery jewelry", "practis practic", "sceptic skeptic", "sulph sulf", "cosy cozy"),
    *("draught draft", "manoeuvre maneuver", "aeroplane airplane", "speciality specialty"),
    *("whilst while", "amongst among", "learnt learned", "spelt spelled", "burnt burned"),
    *("dreamt dreamed", "mum mom", "maths math", "yoghurt yogurt", "woollen woolen", "gaol jail"),
    *("focuss focus", "artefact artifact", "doughnut donut", "whisky whiskey", "enquir inquir"),
)
_NOT_BRITISH = "ourous$|^(honourary|superiour|governour|timbre|tyred|refill|daemon)"
# Counts in CORPUS_SIZE of a word that takes endings, and the widest ratio between two forms.
_LEAST_COUNT, _WIDEST_RATIO = 3, 300


def variant_pairs(files: dict[str, Path]) -> pa.Table:
    """List the pairs, both ways round."""
    if "british" not in files:
        return VARIANTS.empty_table()
    words, counts = word_lists.read_frequencies(files["frequencies"])
    is_word = is_ordinary(words, word_lists.read_words(files["ordinary_words"]))
    is_word |= is_in(words, word_lists.read_words(files["dictionary"]))
    is_word &= ~is_in(words, misspellings(files))
    common = is_word & (counts >= _LEAST_COUNT)
    count_of = dict(zip(words.filter(common).to_pylist(), counts[common], strict=True))
    pairs = {
        (one, other): False
        for one, other in ending_pairs(count_of)
        if 1 / _WIDEST_RATIO < count_of[one] / count_of[other] < _WIDEST_RATIO
    }
    for british, american in _regional_pairs(words.filter(is_word), files["british"]):
        pairs[british, american] = pairs[american, british] = True
    return pa.table([*map(list, zip(*pairs, strict=True)), list(pairs.values())], VARIANTS)


def _regional_pairs(words: pa.Array, listed: Path) -> list[tuple[str, str]]:
    stems = [stem.split() for stem in _REGIONAL_STEMS]
    rules = [*_REGIONAL, *((f"^{british}", american) for british, american in stems)]
    pairs = [tuple(row.values()) for row in word_lists.read_typos(listed).to_pylist()]
    known = set(words.to_pylist())
    words = words.filter(~matches(words, _NOT_BRITISH))
    # One pass finds the few words that any rule applies to, so that no rule scans them all.
    words = words.filter(matches(words, "|".join(pattern for pattern, _ in rules)))
    for pattern, replacement in rules:
        british = words.filter(matches(words, pattern))
        american = pc.replace_substring_regex(british, pattern, replacement, max_replacements=1)
        found = zip(british.to_pylist(), american.to_pylist(), strict=True)
        pairs += [(one, other) for one, other in found if other in known]
    return pairs
