import shutil

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from typobeam import Corrector, TypobeamError
from typobeam.store.model_tables import load_channel_tables, load_ngram_tables


def test_later_folders_override_and_the_built_in_model_fills_in(stored_model):
    counts, typos = stored_model
    assert load_channel_tables([counts])["sources"]["source"].to_pylist() == [
        "built-in",
        "built-in keyboard",
    ]
    assert "built-in" not in load_channel_tables([typos, counts])["sources"]["source"].to_pylist()
    assert len(load_ngram_tables([typos], order=1)["unigrams"]) > 100_000
    assert len(load_ngram_tables([counts, typos])["unigrams"]) < 1000


@pytest.mark.parametrize("value", [-1, None])
def test_impossible_counts_are_refused(stored_model, tmp_path, value):
    counts = shutil.copytree(stored_model[0], tmp_path / "counts")
    part = min(counts.glob("bigrams/*.parquet"))
    table = pq.read_table(part)
    broken = pc.add(table["count"], pa.scalar(value and -(10**6), pa.int64()))
    pq.write_table(table.set_column(2, "count", broken), part)
    with pytest.raises(TypobeamError, match=r"damaged: bigrams\.count"):
        Corrector.load(counts)


@pytest.mark.parametrize("corpus", ["ferry", "1 2 3", "паром уходит"])
def test_the_smallest_corpora_work(typobeam, tmp_path, corpus):
    (tmp_path / "corpus.txt").write_text(corpus, encoding="utf-8")
    typobeam("count", tmp_path / "corpus.txt", "-o", tmp_path / "counts")
    corrector = Corrector.load(tmp_path / "counts")
    assert corrector.correct(f"{corpus}, zygote!") == f"{corpus}, zygote!"
