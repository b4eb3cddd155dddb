from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from typobeam.model.decoder.edits import NON_WORD, RECORD, Listing
from typobeam.model.neural.blending import FEATURES, Blend, Variants
from typobeam.model.neural.fitting import Examples, fit_blend, tune_blend
from typobeam.model.neural.rescoring import Rescorer
from typobeam.model.neural.spans import Score, Span, find_doubts
from typobeam.model.options import Options
from typobeam.model.ranker import schema
from typobeam.native.buffers import from_arrow
from typobeam.store.engines import load_engine

SCORE = FEATURES.index("neural_score")
NOTHING = Blend(np.zeros((len(FEATURES), 2)), np.zeros((len(FEATURES), 0)), np.zeros((0, 2)))


def listing(rows, *candidates):
    """Each candidate is what was typed, its text, and the chances that it mends and breaks."""
    strings, records = from_arrow(pa.array(rows)), np.zeros(len(candidates), RECORD)
    for record, (typed, text, right, broken) in zip(records, candidates, strict=True):
        start = strings.data.tobytes().index(typed.encode())
        record["row"] = np.searchsorted(strings.offsets, start, "right") - 1
        record["start"], record["stop"] = start, start + len(typed.encode())
        record["tokens"], record["pieces"] = len(typed.split()), len(text.split())
        record["right"], record["broken"] = right, broken
    records["kind"], records["ranked"] = NON_WORD, True
    features = np.zeros((len(records), len(schema.FEATURES)), np.float32)
    return Listing(strings, records, pa.array([c[1] for c in candidates], pa.string()), features)


def test_only_doubtful_spans_are_cut_out_and_their_context_is_corrected():
    found = listing(
        ["anothr row", "thé catt sat their on a matt", "bst one"],
        ("anothr", "another", 0.99, 0.001),
        ("catt", "cat", 0.99, 0.001),
        ("sat", "set", 0.001, 0.99),
        ("their", "there", 0.3, 0.7),
        ("matt", "mat", 0.99, 0.001),
        ("bst", "bust", 0.2, 0.001),
        ("bst", "best", 0.7, 0.001),
    )
    assert [doubt.span for doubt in find_doubts(found)] == [
        Span("thé cat sat ", ("there", "their"), " on a mat"),
        Span("", ("best", "bust"), " one"),
    ]


def test_an_edit_that_overlaps_a_doubt_is_undone_in_its_context():
    found = listing(
        ["so to gether now"], ("to gether", "together", 1, 0), ("gether", "gather", 0.1, 0.1)
    )
    [doubt] = find_doubts(found)
    assert doubt.span == Span("so to ", ("gather", "gether"), " now")
    assert doubt.is_contested


def test_a_score_with_the_weight_one_follows_bayes_rule():
    found = listing(["over their"], ("their", "there", 0.2, 0.7999))
    tuning = pa.table({"feature": ["neural_score", "gain"], "right": [1, 5], "broken": [1, 5]})
    scores = [[Score(np.log(0.08), 1), Score(np.log(0.01), 1)]]
    Rescorer(lambda spans: scores, NOTHING.with_tuning(tuning)).rescore(found)
    assert found.records[["right", "broken"]][0].tolist() == pytest.approx((2 / 3, 1 / 3), abs=0.01)


def drawn_examples(weight, spans=3000):
    draws = np.random.default_rng(0)
    features = np.zeros((2 * spans, len(FEATURES)))
    features[:, SCORE], features[:, FEATURES.index("neural_bias")] = (
        draws.normal(3, 2, 2 * spans),
        1,
    )
    logits = np.pad(weight * (features[:, SCORE].reshape(-1, 2) - 3), ((0, 0), (0, 1)))
    winners = (logits + draws.gumbel(size=logits.shape)).argmax(axis=1)
    is_typed, numbers = np.arange(2 * spans) % 2 == 1, np.arange(2 * spans) // 2
    variants = Variants(features, is_typed, np.zeros(2 * spans), numbers)
    return Examples(variants, np.eye(3, dtype=bool)[winners, :2].ravel(), np.ones(spans))


def test_fitting_finds_the_weight_that_made_the_data_and_tuning_moves_it():
    blend = Blend.from_json(fit_blend(drawn_examples(0.5), 0, 1.0).to_json())
    assert blend.direct[SCORE] == pytest.approx([0.5, 0.5], abs=0.06)
    tuned = blend.with_tuning(tune_blend(blend, drawn_examples(-0.4)))
    assert tuned.direct[SCORE] == pytest.approx([-0.4, -0.4], abs=0.08)


def test_hidden_units_fit_what_a_line_cannot():
    examples = drawn_examples(2.0)
    features = examples.variants.features
    features[:, 1] = np.random.default_rng(1).choice([-1, 1], len(features))
    features[:, SCORE] = (features[:, SCORE] - 3) * features[:, 1]
    straight, bent = (
        fit_blend(examples, units, 1.0).probabilities(examples.variants)[examples.is_right].mean()
        for units in (0, 6)
    )
    assert straight < 0.5 < 0.7 < bent


def test_the_model_can_only_choose_among_candidates_and_never_touches_a_protected_word():
    engine = load_engine([], Options(neural=True, words=("loosing",)))

    def against_typed(spans):
        return [[Score(-1.0, 1)] * (len(s.variants) - 1) + [Score(-40.0, 1)] for s in spans]

    eager = replace(engine, rescorer=engine.rescorer._replace(score=against_typed))
    rows = ["We are loosing `their` https://a.org/then", None, "", "It matters more then ever."]
    corrected = eager.decode(pa.array(rows)).corrected.to_pylist()
    assert corrected == [*rows[:3], "It matters more than ever."]
