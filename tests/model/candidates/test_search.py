"""The index and its pruning, beside a search of every word."""

import random
from collections import Counter

import pyarrow as pa
import pytest
from rapidfuzz.distance import OSA

from typobeam.model.options import Options
from typobeam.store.engines import load_engine

LETTERS = "abdeinst"


@pytest.fixture(scope="module")
def words():
    chance = random.Random(0)
    return sorted({"".join(chance.choices(LETTERS, k=chance.randint(4, 11))) for _ in range(1500)})


@pytest.fixture(scope="module")
def model(typobeam, tmp_path_factory, words):
    folder, chance = tmp_path_factory.mktemp("search"), random.Random(1)
    (folder / "list.txt").write_text("".join(f"{w}\t{chance.randint(50, 500)}\n" for w in words))
    typobeam("count", folder / "list.txt", "-o", folder / "counts")
    return folder / "counts"


def mistyped(word, errors, chance):
    for _ in range(errors):
        at, letter = chance.randrange(len(word) - 1), chance.choice(LETTERS)
        head, (first, second), tail = word[:at], word[at : at + 2], word[at + 2 :]
        middles = [second, letter + second, letter + first + second, second + first]
        word = head + chance.choice(middles) + tail
    return word


def test_the_search_finds_every_word_within_two_edits(model, words):
    chance, engine = random.Random(2), load_engine([model], Options())
    typed = [mistyped(word, chance.randint(1, 2), chance) for word in chance.sample(words, 300)]
    found, distances = engine.suggest(pa.array(typed), 128).to_pylist(), Counter()
    for string, offered in zip(typed, found, strict=True):
        near = {word for word in words if 0 < OSA.distance(string, word) <= 2}
        assert near - set(offered) == set(), string
        assert len(set(offered)) == len(offered)
        distances.update(OSA.distance(string, word) for word in near)
    assert min(distances[1], distances[2]) > 100


@pytest.mark.parametrize("most_edits", [1, 2])
def test_the_search_finds_every_word_within_reach_and_no_other(model, words, most_edits):
    chance, engine = random.Random(2), load_engine([model], Options(max_edits=most_edits))
    typed = [mistyped(word, chance.randint(1, 2), chance) for word in chance.sample(words, 300)]
    found = engine.suggest(pa.array(typed), 128).to_pylist()
    distances, known = Counter(), set(words)
    for string, offered in zip(typed, found, strict=True):
        near = {word for word in words if 0 < OSA.distance(string, word) <= most_edits}
        assert known.intersection(offered) == near, string
        distances.update(OSA.distance(string, word) for word in near)
    assert distances[most_edits] > 100


@pytest.mark.parametrize("max_edits", [1, 2])
def test_no_arc_is_further_than_max_edits(model, words, max_edits):
    chance, engine = random.Random(3), load_engine([model], Options(max_edits=max_edits))
    typed = [mistyped(word, chance.randint(1, 3), chance) for word in chance.sample(words, 300)]
    arcs = engine.arcs(pa.array(typed)).to_pylist()
    assert max(OSA.distance(arc["typed"], arc["word"]) for arc in arcs) == max_edits
