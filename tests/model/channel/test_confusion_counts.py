import pyarrow as pa
import pytest

from typobeam.model.channel.confusion_counts import count_confusions, merge_confusions
from typobeam.model.channel.letter_rates import letter_rates
from typobeam.model.channel.pooling import pooled_evidence


def count(pairs, source="pairs"):
    typed, intended = (pa.array(side, pa.string()) for side in zip(*pairs, strict=True))
    return count_confusions(typed, intended, None, source)


def rows(table, *columns):
    return set(zip(*table.select(columns).to_pydict().values(), strict=True))


def test_a_worked_sentence():
    tables = count([("Teh fone istoo lou d, ok", "The phone is too loud, ok")])
    assert rows(tables["misspellings"], "typed", "intended") == {
        ("teh", "the"),
        ("fone", "phone"),
        ("istoo", "is too"),
        ("lou d", "loud"),
    }
    found = rows(tables["confusions"], "kind", "intended", "typed")
    assert {row for row in found if row[0] != "rule"} == {
        ("transposition", "he", "eh"),
        ("substitution", "p", "f"),
        ("deletion", "h", ""),
        ("deletion", " ", ""),
        ("insertion", "", " "),
    }
    assert {("rule", "ph", "f"), ("rule", "^ph", "^f"), ("rule", "he$", "eh$")} <= found
    chances = dict(rows(tables["opportunities"], "intended", "count"))
    assert (chances["o"], chances[" "], chances["^t"], chances["e$"]) == (5, 5, 2, 2)
    assert rows(tables["sources"], "words", "mistyped") == {(6, 4)}


def test_a_dropped_word_and_a_change_of_case_are_no_misspellings():
    tables = count([("I saw cat there", "i saw the cat there"), (None, "gone")])
    assert len(tables["misspellings"]) == len(tables["confusions"]) == 0


def test_merging_equals_counting_together():
    pairs = [("ocur", "occur"), ("teh", "the"), ("ocur", "occur"), ("a bog", "a dog")]
    apart = merge_confusions([count(pairs[:1]), count(pairs[1:])])
    assert apart == merge_confusions([count(pairs)])


def test_only_running_text_gives_a_rate():
    a_list = count([("teh", "the")] * 500, "list")
    text = count(
        [("teh cat sat on the mat by the old door", "the cat sat on the mat by the old door")]
        * 5000
    )
    assert pooled_evidence(a_list).error_rate is None
    both = pooled_evidence(merge_confusions([a_list, text]))
    assert both.error_rate == pytest.approx(0.1, abs=0.001)


def test_a_large_list_does_not_drown_a_small_one():
    large, small = count([("cet", "cat")] * 400_000, "large"), count([("cot", "cat")] * 4000)
    rates = letter_rates(merge_confusions([large, small]))
    a, e, o = map(rates.alphabet.index, "aeo")
    # A hundred times the pairs have ten times the say.
    assert 5 < rates.substitution[a, e] / rates.substitution[a, o] < 12
