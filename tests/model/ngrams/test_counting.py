from collections import Counter

import pyarrow as pa
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from typobeam.model.ngrams.counting import count_ngrams
from typobeam.model.text.characters import fold
from typobeam.model.text.tokens import END, tokenize
from typobeam.native.buffers import from_arrow

PIECES = [
    "the",
    "The",
    "cat",
    "CAFÉ",
    "cafe\u0301",
    "it’s",
    "ΟΔΟΣ",
    "3.5",
    "a/b",
    "😀",
    *' .,!"-\n',
]
lines = st.lists(st.lists(st.sampled_from([*PIECES, " ", " "])).map("".join) | st.text())


def counts(table):
    order = table.column_names.index("count")
    rows = [tuple(row.values()) for row in table.to_pylist()]
    found = {" ".join(row[:order]): row[order] for row in rows}
    assert len(found) == len(rows)
    return found


def sentences(line):
    sentence = ["<s>"]
    for token in tokenize(from_arrow(pa.array([line]))).items:
        if token["kind"] == END:
            yield [*sentence, "</s>"]
            sentence = ["<s>"]
        else:
            word = fold(line.encode()[token["start"] : token["stop"]].decode())
            sentence.append(f"\\{word}" if word in ("<s>", "</s>") else word)


@given(lines, st.integers(1, 5))
@example(["<S> and </s> <unk>"], 2)
def test_counts_equal_a_plain_count(lines, order):
    tables = count_ngrams(pa.array(lines, pa.string()), order)
    assert list(tables) == ["unigrams", "bigrams", "trigrams", "fourgrams", "fivegrams"][:order]
    for n, table in enumerate(tables.values(), 1):
        assert counts(table) == Counter(
            " ".join(sentence[start : start + n])
            for line in lines
            for sentence in sentences(line)
            for start in range(len(sentence) - n + 1)
        )


@given(lines)
@example(["<s> The <S> <unk> </s>", "", "a\u00a0b\tc \r"])
def test_tokenized_text_is_counted_as_it_stands(lines):
    tables = count_ngrams(pa.array([*lines, None], pa.string()), 4, tokenized=True)
    apart = (line for row in lines for line in row.removesuffix("\n").split("\n"))
    split = ([word.decode() for word in line.encode().split()] for line in apart)
    wrapped = [["<s>", *(w for w in words if w not in ("<s>", "</s>")), "</s>"] for words in split]
    for n, table in enumerate(tables.values(), 1):
        assert counts(table) == Counter(
            " ".join(words[at : at + n]) for words in wrapped for at in range(len(words) - n + 1)
        )


def test_worked_example():
    tables = count_ngrams(pa.array(["Go, go. Go!", None, ""]))
    assert counts(tables["unigrams"]) == {"<s>": 2, "</s>": 2, "go": 3, ",": 1}
    assert counts(tables["bigrams"]) == {"<s> go": 2, "go ,": 1, ", go": 1, "go </s>": 2}
    assert counts(tables["trigrams"]) == dict.fromkeys(
        ["<s> go ,", "go , go", ", go </s>", "<s> go </s>"], 1
    )


@pytest.mark.parametrize("marker", ["<s>", "</s>", "<S>"])
def test_a_marker_in_the_text_is_not_a_marker(marker):
    unigrams = count_ngrams(pa.array([f"a {marker} b"]))["unigrams"]
    assert counts(unigrams) == dict.fromkeys(["<s>", "a", "\\" + marker.lower(), "b", "</s>"], 1)


def test_a_capital_that_opens_a_sentence_says_nothing():
    unigrams = count_ngrams(pa.array(["Bill paid the bill for Bill and BILL."]))["unigrams"]
    assert {"word": "bill", "count": 4, "lower": 1, "capitalised": 2} in unigrams.to_pylist()
