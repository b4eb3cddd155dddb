import gzip
import math

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pocketsphinx import Config, LogMath, NGramModel

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import open_folder
from typobeam.formats.input.settings import Batch, ReadSettings
from typobeam.formats.ngrams.arpa import read_arpa
from typobeam.formats.ngrams.conversion import export_arpa, folded_tables, import_arpa
from typobeam.formats.ngrams.count_job import CountJob
from typobeam.schemas.tables import REJECTS

MODEL = """\
Made by a toolkit, which marks its data with \\data\\
\\1-grams:
p_1 wd_1 bo_wt_1

\\data\\
ngram 1=4
ngram  2 = 3
ngram 3=1
ngram 4=1

\\1-grams:
-99\t<s>\t-0.5
-1\t</s>
-0.5 CAT -0.25
-2   7\t0.0

\\2-grams:
-0.25\t<s> CAT\t-0.125
-1\tCAT 7
-0.5\tCAT </s>

\\3-grams:
-1e-1\t<s> CAT </s>\t-3

\\4-grams:
-1\t<s> CAT 7 </s>

\\end\\
"""


def read(text, step=100, order=3):
    lines = text.split("\n")
    batches = [
        Batch(
            "",
            "m",
            pa.array(range(at + 1, at + 1 + len(part))),
            pa.array(part),
            None,
            REJECTS.empty_table(),
            0,
        )
        for at in range(0, len(lines), step)
        for part in [lines[at : at + step]]
    ]
    tables = folded_tables(read_arpa("m.arpa", batches, order))
    return {
        " ".join(list(row.values())[:n]): (row["count"], row["log_prob"], row["backoff"])
        for n, table in enumerate(tables.values(), 1)
        for row in table.to_pylist()
    }


@pytest.mark.parametrize("step", [1, 3, 100])
def test_scores_are_kept_and_counts_are_implied(step):
    expected = {
        "<s>": (10**7, -99, -0.5),
        "</s>": (10**7, -1, 0),
        "cat": (10**7.5, -0.5, -0.25),
        "7": (10**6, -2, 0),
        "<s> cat": (10**6.75, -0.25, -0.125),
        "cat 7": (10**6.5, -1, 0),
        "cat </s>": (10**7, -0.5, 0),
        "<s> cat </s>": (10**6.65, -0.1, 0),
    }
    assert read(MODEL, step) == {ngram: pytest.approx(row) for ngram, row in expected.items()}


def test_entries_that_differ_in_case_merge_by_their_probabilities():
    entries = {"the": 0.3, "The": 0.1, "end": 0.6, "the end": 0.5, "The end": 0.1, "The End": 0.8}
    lines = [f"{math.log10(chance)} {ngram}" for ngram, chance in entries.items()]
    head = ["\\data\\", "ngram 1=3", "ngram 2=3", "\\1-grams:"]
    model = read("\n".join([*head, *lines[:3], "\\2-grams:", *lines[3:], "\\end\\"]))
    chances = {ngram: 10 ** row[1] for ngram, row in model.items()}
    assert chances == pytest.approx({"the": 0.4, "end": 0.6, "the end": (0.15 + 0.09) / 0.4})


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (MODEL[:-40], "cut short"),
        (MODEL.replace("-1\tCAT 7\n", ""), "found 2 2-grams, but the header declares 3"),
        (MODEL.replace("-1\tCAT 7", "nan CAT 7"), "line 19: expected a log probability"),
        (MODEL.replace("\\3-grams", "\\1-grams"), "1-grams: is out of place"),
        (MODEL.replace("-1\tCAT 7", "-1\tCAT"), "line 19: expected a log probability, 2 words"),
    ],
    ids=["truncated", "line lost", "no number", "disorder", "line torn"],
)
def test_damage_is_named(text, problem):
    with pytest.raises(TypobeamError, match=problem):
        read(text)


@given(st.integers(0, len(MODEL)), st.integers(0, 30), st.text("\\ \t\n-19e.=", max_size=4))
def test_any_edit_gives_a_finite_model_or_a_message(at, size, insert):
    try:
        model = read(MODEL[:at] + insert + MODEL[at + size :])
    except TypobeamError as error:
        assert str(error).startswith("m.arpa")
    else:
        assert all(map(math.isfinite, (value for row in model.values() for value in row)))


def test_a_model_survives_import_and_export(tmp_path):
    (tmp_path / "in.lm.gz").write_bytes(gzip.compress(MODEL.encode()))
    import_arpa(
        CountJob.open([str(tmp_path / "in.lm.gz")], ReadSettings()), str(tmp_path / "model")
    )
    assert open_folder(str(tmp_path / "model")).manifest.tables["bigrams"] == 3
    job = CountJob.open([str(tmp_path / "model")], ReadSettings())
    export_arpa(job, str(tmp_path / "out.arpa.gz"), count=None)
    again = read(gzip.decompress((tmp_path / "out.arpa.gz").read_bytes()).decode())
    assert again == {ngram: pytest.approx(row) for ngram, row in read(MODEL).items()}


def test_a_model_cannot_be_added_to(tmp_path, typobeam):
    (tmp_path / "in.arpa").write_text(MODEL)
    (tmp_path / "more.txt").write_text("more text\n")
    done = typobeam("count", "in.arpa", "more.txt", "-o", "out", cwd=tmp_path, status=2)
    assert "Use it alone" in done.stderr


def test_sphinx_reads_an_exported_model_whose_probabilities_sum_to_one(tmp_path, typobeam):
    (tmp_path / "a.txt").write_text("the cat sat. the cat ran. a dog sat on `rm -r`, the dog ran\n")
    typobeam("count", "a.txt", "-o", "a.arpa", cwd=tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.arpa", "a.txt"]
    logs = LogMath()
    model = NGramModel(Config(), logs, str(tmp_path / "a.arpa"))
    words = ["the", "cat", "sat", "ran", "a", "dog", "on", "`rm%20-r`", ",", "</s>", "<unk>"]
    for history in (["cat", "the"], ["the", "<s>"], ["dog", "cat"], []):
        total = sum(logs.exp(model.prob([word, *history])) for word in words)
        assert total == pytest.approx(1, abs=0.002)
    assert model.prob(["sat", "cat", "the"]) > model.prob(["dog", "cat", "the"])
