import numpy as np
import pyarrow as pa
import pytest

from typobeam.keyboards.keypad.keys import NO_MATCH, match_lists, signatures


@pytest.mark.parametrize(
    ("word", "digits"),
    [
        ("abcdefghijklmnopqrstuvwxyz", "22233344455566677778889999"),
        ("don't", "36618"),
        ("smörgås", "7667427"),
        ("cafe\u0301", "2233"),
        ("straße", "787273"),
        ("łódź", "5639"),
        ("b2b", None),
        ("<s>", None),
        ("'", None),
        ("дом", None),
        ("", None),
    ],
)
def test_signatures(word, digits):
    assert signatures(pa.array([word])).to_pylist() == [digits]


def test_lists_go_by_frequency_then_spelling():
    words = ["home", ",", "go", "hood", "good", "gone", "in"]
    digits, lists = match_lists(pa.array(words), np.array([50, 99, 5, 9, 80, 9, 70]))
    found = {
        keys: [words[word] for word in lists.words[start:stop]]
        for keys, start, stop in zip(digits.to_pylist(), lists.offsets, lists.offsets[1:])  # noqa: B905
    }
    assert found == {"4663": ["good", "home", "gone", "hood"], "46": ["in", "go"]}
    assert lists.place_of.tolist() == [1, 0, 1, 3, 0, 2, 0]
    assert lists.list_of[1] == NO_MATCH
