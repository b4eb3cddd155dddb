import itertools

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax

from training.ranker.descent import fit_network
from training.ranker.examples import Examples
from typobeam.model.decoder.edits import RECORD
from typobeam.model.options import Options
from typobeam.model.ranker.labels import label_candidates
from typobeam.model.ranker.network import Network
from typobeam.model.ranker.reasons import reasons
from typobeam.model.ranker.schema import BROKEN, FEATURES, NEITHER, RIGHT
from typobeam.model.ranker.selection import choose_edits, expected_gains
from typobeam.store.engines import load_engine


@pytest.fixture(scope="module")
def engine():
    return load_engine([], Options())


@pytest.fixture(scope="module")
def listed(engine, pytestconfig):
    lines = (pytestconfig.rootpath / "examples/noisy.txt").read_text().splitlines()
    return engine.ranked(pa.array(lines))


def test_the_kernel_agrees_with_numpy(engine, listed):
    expected = softmax(engine.network.logits(listed.features), axis=1)
    assert len(expected) > 20 and np.isfinite(listed.features).all()
    assert listed.records["right"] == pytest.approx(expected[:, RIGHT], abs=1e-4)
    assert listed.records["broken"] == pytest.approx(expected[:, BROKEN], abs=1e-4)


def test_the_stored_ranker_has_every_feature(engine):
    assert np.abs(engine.network.first[:-1]).sum(axis=1).min() > 0


def test_reasons_add_up_to_the_decision(engine, listed):
    network, features = engine.network, listed.features[0]
    logits = network.logits(np.stack([network.bounds[1], features]))
    change = np.diff(logits[:, RIGHT] - logits[:, BROKEN])[0]
    assert sum(reasons(network, features).values()) == pytest.approx(change, abs=1e-3)


@given(st.lists(st.tuples(st.integers(0, 8), st.integers(1, 3), st.floats(0, 1)), max_size=7))
def test_the_chosen_edits_are_the_best_that_do_not_overlap(candidates):
    records = np.zeros(len(candidates), RECORD)
    for record, (start, size, right) in zip(records, sorted(candidates), strict=True):
        record["start"], record["stop"], record["tokens"] = start, start + size, size
        record["right"], record["broken"] = right, (1 - right) / 2
    gains = expected_gains(records, 0)

    def are_apart(places):
        return all(records["stop"][a] <= records["start"][b] for a, b in itertools.pairwise(places))

    places = range(len(records))
    subsets = (s for size in range(len(records) + 1) for s in itertools.combinations(places, size))
    chosen = choose_edits(records)
    assert are_apart(chosen)
    assert gains[chosen].sum() == max(gains[list(s)].sum() for s in subsets if are_apart(s))


@pytest.mark.parametrize(("right", "is_made"), [(0.99, False), (0.999, True)])
def test_an_offensive_word_must_be_all_but_certain(right, is_made):
    records = np.zeros(2, RECORD)
    records["start"], records["stop"], records["tokens"] = (0, 5), (4, 9), 1
    records["right"], records["offensive"] = right, (False, True)
    assert choose_edits(records).tolist() == [0, 1][: 1 + is_made]


def test_labels():
    typed, intended = "teh cat sat onthe mat", "the cat sat on the mat"
    candidates = {
        (0, 3, "the"): RIGHT,
        (0, 3, "ten"): NEITHER,
        (4, 7, "car"): BROKEN,
        (12, 17, "on the"): RIGHT,
        (12, 17, "on them"): NEITHER,
        (8, 17, "satonthe"): BROKEN,
    }
    starts, stops, words = zip(*candidates, strict=True)
    table = pa.table({"row": [0] * len(words), "start": starts, "stop": stops, "word": words})
    assert label_candidates(table, [typed], [intended]).tolist() == list(candidates.values())


def test_fitting_recovers_known_probabilities():
    chance = np.random.default_rng(0)
    features = np.zeros((30_000, len(FEATURES)), np.float32)
    features[:, :2] = chance.normal(5, 2, (len(features), 2))
    truth = softmax(np.column_stack([features[:, 0] - 5, features[:, 1] - 5, features[:, 2]]), 1)
    labels = (chance.random((len(features), 1)) > truth.cumsum(axis=1)).sum(axis=1).astype(np.int8)
    ones, zeros = np.ones(len(labels), np.float32), np.zeros(len(labels), np.float32)
    fitted = fit_network(Examples(features, labels, ones, zeros, zeros, zeros), steps=600)
    found = softmax(Network.from_json(fitted.to_json()).logits(features), axis=1)
    assert np.abs(found - truth).mean() < 0.03
