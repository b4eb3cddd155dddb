import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.testing.util import assert_that, equal_to

from typobeam.errors import TypobeamError
from typobeam.model.channel.letter_rates import letter_rates
from typobeam.model.noise.mistyping import make_typist
from typobeam.model.noise.perturbation import Noise, perturb
from typobeam.pipelines.runtime.runner import Runner
from typobeam.pipelines.runtime.running import running
from typobeam.store.model_tables import load_channel_tables
from typobeam.transforms import PerturbText

TEXTS = ["the ferry leaves at nine", "bring a coat", None, "bring a coat"]


def check(elements, transform, matcher):
    with running(Runner(workers=2)) as run, run() as pipeline:
        assert_that(pipeline | beam.Create(elements) | transform, matcher)


def test_dicts_and_batches_with_lines_match_the_plain_function():
    table = pa.table({"line": [1, 2, 3, 4], "text": TEXTS})
    typist = make_typist(letter_rates(load_channel_tables([])), spaces=False)
    typed = perturb(
        pa.array(TEXTS), table["line"].to_numpy(), typist, Noise(0.5, 3, copies=2)
    ).typed
    expected = table.take([0, 0, 1, 1, 2, 2, 3, 3]).add_column(0, "typed", typed)

    def transform():
        return PerturbText(rate=0.5, seed=3, copies=2, column="text")

    check(table.to_pylist(), transform(), equal_to(expected.to_pylist()))
    check([table], transform(), equal_to([expected]))
    check(table.to_batches(), transform(), equal_to(expected.to_batches()))


def test_strings_give_pairs_and_arrays_give_the_same_as_tables():
    def twice_each_and_mistyped(pairs):
        assert sorted(intended for _, intended in pairs) == sorted(TEXTS[:2] * 2)
        assert len(set(pairs)) == 2
        assert all(typed != intended for typed, intended in pairs)

    def as_pairs(result):
        return (
            [result]
            if isinstance(result, tuple)
            else zip(*result.to_pydict().values(), strict=True)
        )

    transform = PerturbText(rate=1) | beam.FlatMap(as_pairs)
    check([*TEXTS[:2], pa.array(TEXTS[:2])], transform, twice_each_and_mistyped)


def test_empty_input():
    check([], PerturbText(), equal_to([]))


@pytest.mark.parametrize(("element", "message"), [(7, "takes text"), ({"a": "b"}, "no column")])
def test_what_is_not_text_is_refused(element, message):
    with pytest.raises(TypobeamError, match=message):
        check([element], PerturbText(), equal_to([]))
