import bz2
import gzip
import json
import random
import signal
import subprocess
import sys
import time
from fractions import Fraction

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import open_folder
from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.ngrams.count_job import CountJob
from typobeam.pipelines import count as counting
from typobeam.pipelines.runtime.runner import Runner
from typobeam.schemas.tables import NGRAM_TABLES
from typobeam.transforms import ngrams, shuffle

TEXT = "The cat sat.\nThe café’s cat, too!\n"


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(shuffle, "BATCH_BYTES", 4000)
    monkeypatch.setattr(shuffle, "BYTES_PER_PART", dict.fromkeys(range(1, 10), 9000))


def corpus(lines=1000, seed=1):
    chance = random.Random(seed)
    words = ["".join(chance.choices("abcdé", k=chance.randint(1, 3))) for _ in range(200)]
    return "".join(
        f"{' '.join(chance.choices(words, k=chance.randint(1, 12)))}\n" for _ in range(lines)
    )


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def count(output, *inputs, workers=1, read_settings=None, **settings):
    job = CountJob.open(list(map(str, inputs)), read_settings or ReadSettings(), **settings)
    counting.count(job, str(output), Runner(workers=workers))
    return rows_of(output)


def rows_of(output):
    folder = open_folder(str(output))
    tables = {name: folder.read(name) for name in NGRAM_TABLES if name in folder.manifest.tables}
    assert all(table.schema == NGRAM_TABLES[name] for name, table in tables.items())
    return {
        name: sorted(tuple(row.values()) for row in t.to_pylist()) for name, t in tables.items()
    }


@pytest.mark.parametrize(
    ("workers", "pack", "fan_out"), [(1, bytes, 256), (2, bytes, 2), (2, gzip.compress, 3)]
)
def test_counts_equal_those_of_duckdb(tmp_path, small_batches, monkeypatch, workers, pack, fan_out):
    monkeypatch.setattr(shuffle, "FAN_OUT", fan_out)
    (tmp_path / "corpus").write_bytes(pack(corpus().encode()))
    found = count(tmp_path / "counts", tmp_path / "corpus", workers=workers, order=9)
    database = duckdb.connect()
    database.register("lines", pa.table({"line": corpus().splitlines()}))
    for n, name in enumerate(NGRAM_TABLES, 1):
        words = ", ".join(f"unnest(tokens[{i + 1}:{i - n}]) AS w{i}" for i in range(n))
        expected = database.execute(f"""
            WITH sentences AS (SELECT split('<s> ' || line || ' </s>', ' ') AS tokens FROM lines)
            SELECT *, count(*) FROM (SELECT {words} FROM sentences) GROUP BY ALL
        """).fetchall()
        assert [row[: n + 1] for row in found[name]] == sorted(expected)
    assert len(open_folder(str(tmp_path / "counts")).files("trigrams")) > 1
    totals = open_folder(str(tmp_path / "counts")).manifest.counts
    assert (totals.keys(), totals["lines"]) == ({"bytes", "lines", "words", "parts"}, 1000)


def test_the_pieces_of_the_shuffle_grow_with_the_text_and_not_its_square():
    def pieces(size):
        plan = shuffle.Shuffle.plan(size, 5)
        batches = size / shuffle.BATCH_BYTES
        return batches * sum(plan.fans.values()) * plan.rounds

    # From one billion words to a hundred and to a thousand.
    assert pieces(600 * 10**9) < 2 * 100 * pieces(6 * 10**9)
    assert pieces(6000 * 10**9) < 3 * 1000 * pieces(6 * 10**9)


def test_many_small_files_count_as_one_large(tmp_path, small_batches, monkeypatch):
    (tmp_path / "many").mkdir()
    texts = [corpus(5, seed) for seed in range(60)]
    for number, text in enumerate(texts):
        write(tmp_path / f"many/{number}.txt", text)
    one = write(tmp_path / "one.txt", "".join(texts))
    expected, tally_sentences, batches = count(tmp_path / "b", one), ngrams.tally_sentences, []
    monkeypatch.setattr(
        ngrams, "tally_sentences", lambda *given: batches.append(1) or tally_sentences(*given)
    )
    assert count(tmp_path / "a", tmp_path / "many", workers=2) == expected
    assert 1 < len(batches) < 10


def test_every_container_gives_the_same_counts(tmp_path):
    expected, lines = count(tmp_path / "plain", write(tmp_path / "a.txt", TEXT)), TEXT.splitlines()
    (tmp_path / "a.txt.bz2").write_bytes(bz2.compress(TEXT.encode("utf-16")))
    write(tmp_path / "a.csv", "id,text\n" + "".join(f'7,"{line}"\n' for line in lines))
    write(tmp_path / "a.jsonl", "".join(json.dumps({"text": line}) + "\n" for line in lines))
    pq.write_table(pa.table({"text": [*lines, None]}), tmp_path / "a.parquet")
    for name in ("a.txt.bz2", "a.csv", "a.jsonl", "a.parquet"):
        assert count(tmp_path / "counts", tmp_path / name) == expected, name


def test_a_million_word_line_and_a_thousand_letter_word(tmp_path):
    path = write(tmp_path / "long.txt", "go on " * 500_000 + "a" * 1000)
    trigrams = count(tmp_path / "counts", path)["trigrams"]
    assert {("go", "on", "go", 499_999), ("on", "a" * 1000, "</s>", 1)} < set(trigrams)


def test_order_and_min_count(tmp_path):
    assert count(tmp_path / "counts", write(tmp_path / "a", TEXT), order=2, min_count=2) == {
        "unigrams": [("</s>", 2, 0, 0), ("<s>", 2, 0, 0), ("cat", 2, 2, 0), ("the", 2, 0, 0)],
        "bigrams": [("<s>", "the", 2)],
    }


def test_each_order_has_its_own_min_count(tmp_path):
    path = write(tmp_path / "a", corpus())
    every = count(tmp_path / "all", path, order=4)
    assert count(tmp_path / "some", tmp_path / "all", min_count=(30, 1, 2)) == {
        name: [row for row in rows if row[order] >= least]
        for order, ((name, rows), least) in enumerate(
            zip(every.items(), (30, 1, 2, 2), strict=True), 1
        )
    }
    with pytest.raises(TypobeamError, match="4 values, and there are 3 orders"):
        count(tmp_path / "some", path, min_count=(1, 1, 2, 2))


def test_text_added_to_tokenized_counts_is_tokenized_too(tmp_path):
    path = write(tmp_path / "a", "The cat.\n")
    count(tmp_path / "tokenized", path, tokenized=True)
    more = count(tmp_path / "more", tmp_path / "tokenized", path)
    assert more["trigrams"] == [("<s>", "The", "cat.", 2), ("The", "cat.", "</s>", 2)]
    count(tmp_path / "cut", path)
    with pytest.raises(TypobeamError, match="cut was counted without --tokenized"):
        count(tmp_path / "more", tmp_path / "tokenized", tmp_path / "cut")


def test_new_text_is_added_to_earlier_counts(tmp_path, small_batches):
    old, new = write(tmp_path / "old.txt", corpus(400)), write(tmp_path / "new.txt", TEXT)
    count(tmp_path / "old", old)
    assert count(tmp_path / "a", tmp_path / "old", new) == count(tmp_path / "b", old, new)


def test_weighted_counts_are_summed_before_they_are_rounded(tmp_path):
    words = write(tmp_path / "words", "cat 10\ndog 3\nemu 1\n")
    more = write(tmp_path / "more", "Cat\t1\nDog\t3\n")
    text = write(tmp_path / "text", "cat\n")
    weights = [(str(words), Fraction("0.4")), (str(more), Fraction("0.1"))]
    found = count(tmp_path / "counts", words, more, text, weights=weights)
    assert found["unigrams"][2:] == [("cat", 5, 1, 0), ("dog", 2, 0, 0)]


def test_bad_rows_are_rejects_with_their_lines(tmp_path, small_batches):
    lines = [f"w{number}\t{number}\n" for number in range(1, 2001)]
    lines[1500] = "torn\n"
    path = write(tmp_path / "list.tsv", "".join(lines))
    assert len(count(tmp_path / "counts", path, workers=2)["unigrams"]) == 1999
    [reject] = open_folder(str(tmp_path / "counts")).read("rejects").to_pylist()
    assert (reject["line"], reject["raw"]) == (1501, "torn")
    with pytest.raises(TypobeamError, match="line 1501: does not fit"):
        count(tmp_path / "counts", path, read_settings=ReadSettings(strict=True))


def test_short_texts_with_labels_are_not_a_list_of_counts(tmp_path):
    path = write(tmp_path / "a.csv", "text,label\ngood,1\nvery good,5\n")
    assert ("good", 2, 2, 0) in count(tmp_path / "counts", path)["unigrams"]


def test_a_format_says_that_a_file_is_text(tmp_path):
    path = write(tmp_path / "a", "room 101\nroom 102\n")
    assert count(tmp_path / "counts", path)["unigrams"] == [("room", 203, 0, 0)]
    as_text = count(tmp_path / "counts", path, read_settings=ReadSettings(format="text"))
    assert ("room", 2, 2, 0) in as_text["unigrams"]


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (b"", "is empty"),
        (b'""\n', "no n-grams"),
        (bytes(range(256)) * 4, "binary|not text"),
        (gzip.compress(corpus().encode())[:-99], "truncated"),
    ],
    ids=["empty", "wordless", "binary", "truncated"],
)
def test_a_failed_run_leaves_earlier_output_whole(tmp_path, content, problem):
    before = count(tmp_path / "counts", write(tmp_path / "good", TEXT))
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(TypobeamError, match=problem):
        count(tmp_path / "counts", tmp_path / "bad")
    assert rows_of(tmp_path / "counts") == before


@pytest.mark.parametrize("stage", ["tally_sentences", "sum_tallies"])
def test_a_rerun_skips_finished_work_with_any_workers(tmp_path, small_batches, monkeypatch, stage):
    monkeypatch.setattr(shuffle, "FAN_OUT", 3)
    path = tmp_path / "corpus.gz"
    path.write_bytes(gzip.compress(corpus().encode()))
    module = ngrams if stage == "tally_sentences" else shuffle
    work, calls, failing_call = getattr(module, stage), [], None

    def watched(*arguments):
        calls.append(stage)
        if len(calls) == failing_call:
            raise MemoryError
        return work(*arguments)

    monkeypatch.setattr(module, stage, watched)
    expected, needed = count(tmp_path / "whole", path), len(calls)
    calls.clear()
    failing_call = 3
    with pytest.raises(MemoryError):
        count(tmp_path / "counts", path)
    assert count(tmp_path / "counts", path, workers=2) == expected
    assert len(calls) == needed + 1


def test_the_command_resumes_after_kill_9(tmp_path, typobeam):
    line = "one two three four five six seven\n"
    write(tmp_path / "small.txt", line)
    (tmp_path / "large.gz").write_bytes(gzip.compress(line.encode() * 600_000, 1))
    arguments = ["count", "small.txt", "large.gz", "-o", "counts", "--workers", "1"]
    with subprocess.Popen([sys.executable, "-m", "typobeam", *arguments], cwd=tmp_path) as process:
        while not any(tmp_path.glob(".counts*/finished/*.json")) and process.poll() is None:
            time.sleep(0.005)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert not (tmp_path / "counts").exists()
    assert "Resuming" in typobeam(*arguments, cwd=tmp_path).stderr
    assert {row[-1] for row in rows_of(tmp_path / "counts")["trigrams"]} == {600_001}


def test_the_command_takes_stdin_and_weights(tmp_path, typobeam):
    done = typobeam("count", "-", "--weight", "-=2.5", "-o", tmp_path / "counts", stdin=TEXT)
    assert "2 lines, 7 words" in done.stderr
    assert ("<s>", "the", 5) in rows_of(tmp_path / "counts")["bigrams"]


@pytest.mark.parametrize(
    ("weight", "problem"),
    [("a.txt=0", "above 0"), ("2", "should look like"), ("b.txt=2", "not an input")],
)
def test_the_command_refuses_bad_weights(tmp_path, typobeam, weight, problem):
    for name in ("a.txt", "b.txt"):
        write(tmp_path / name, TEXT)
    done = typobeam("count", "a.txt", "--weight", weight, "-o", "out", cwd=tmp_path, status=2)
    assert problem in done.stderr
