import hashlib
import json

import numpy as np
import pytest
from scipy.special import softmax

from training.context.descent import Trainer
from training.context.stream import Stream
from training.ranker.descent import fit_network
from training.ranker.examples import Examples
from training.sets import MEASURED_ONLY, dev_rows
from typobeam.model.context.tokens import FIRST_WORD
from typobeam.model.ranker.schema import BROKEN, RIGHT
from typobeam.store import fitted


def test_the_record_is_of_the_files_that_ship():
    files = json.loads(fitted.SOURCES.read_text())["files"]
    shipped = {p for p in fitted.FOLDER.glob("*.*") if p.suffix != ".py"} - {fitted.SOURCES}
    digests = {path.name: hashlib.sha256(path.read_bytes()).hexdigest()[:16] for path in shipped}
    assert digests == {name: file["sha256"] for name, file in files.items()}
    assert sum(path.stat().st_size for path in shipped) < 12_000_000


def test_what_only_measures_is_not_fitted_on(tmp_path):
    used = json.loads(fitted.SOURCES.read_text())["data"]
    assert "dev/web.tsv" in used
    assert not {"typos/typists.tsv", *(f"dev/{name}.tsv" for name in MEASURED_ONLY)} & set(used)
    with pytest.raises(ValueError, match="only measures"):
        dev_rows(tmp_path, "learners")


def test_the_loss_sees_through_answers_that_miss_typos():
    chance = np.random.default_rng(0)
    features = np.float32(chance.choice([-3, 3], (20_000, 1)))
    is_marked = (features[:, 0] > 0) & (chance.random(len(features)) > 0.3)
    labels, ones = np.int8(np.where(is_marked, RIGHT, BROKEN)), np.ones(len(features), np.float32)
    found = []
    for missed in 0, 0.3:
        network = fit_network(Examples(features, labels, ones, ones * missed, ones, ones), 200)
        found.append(softmax(network.logits(np.float32([[3], [-3]])), axis=1)[:, RIGHT])
    assert found[0] == pytest.approx([0.7, 0], abs=0.05)
    assert found[1] == pytest.approx([1, 0], abs=0.05)


def test_the_context_network_learns_a_word_from_its_neighbours():
    # Each word is followed by the next, or else by any of fifty.
    chance, words = np.random.default_rng(0), 50
    steps = np.where(chance.random(100_000) < 0.8, 1, chance.integers(words, size=100_000))
    ids = np.uint16(FIRST_WORD + np.cumsum(steps) % words)
    stream = Stream([], ids, np.ones(len(ids), np.float16), None)
    trainer = Trainer(stream, np.array([[0, 1], [1, 0]]))
    losses = [losses[0] for _ in range(2) for _, losses in trainer.run(100)]
    assert losses[-1] < np.log(words) / 3
