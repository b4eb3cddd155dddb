"""Tokenizers, vocabularies and KenLM's files, through `count` and `score`."""

import json
import shutil
import sys
from collections import Counter
from pathlib import Path

import apache_beam as beam
import pyarrow as pa
import pytest
import sentencepiece

from tests.cli.test_score import numbers, random_lines, run
from tests.model.ngrams.test_kneser_ney import log_prob, textbook
from typobeam import TypobeamError
from typobeam.formats.input.folders import open_folder
from typobeam.formats.ngrams import ccnet
from typobeam.schemas.tables import ngram_table
from typobeam.transforms import CountNgrams, ReadRows, ScoreText, WriteTables

ROOT = Path(__file__).parents[2]
CORPUS = (ROOT / "examples/corpus.txt").read_text("utf-8").splitlines()
DOCUMENTS = [
    "The ferry was late.\nIt cost 3.50 — “Café” included…\n",
    "  Zugzwang 渡轮\tİstanbul\r\n\r\nΟΔΟΣ １２，３ ﬁne\x85",
    "",
    "\n".join(CORPUS[:20]),
]
WORDPIECE = {
    "version": "1.0",
    "truncation": {"max_length": 2, "strategy": "LongestFirst", "stride": 0, "direction": "Right"},
    "added_tokens": [],
    "pre_tokenizer": {"type": "Whitespace"},
    "model": {
        "type": "WordPiece",
        "unk_token": "[UNK]",
        "continuing_subword_prefix": "##",
        "max_input_chars_per_word": 100,
        "vocab": {"[UNK]": 0, "fer": 1, "##ry": 2, "the": 3, ".": 4},
    },
}


@pytest.fixture(scope="module")
def pieces(tmp_path_factory):
    path = tmp_path_factory.mktemp("pieces") / "sp"
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(CORPUS), model_prefix=str(path), vocab_size=200, minloglevel=2
    )
    return f"{path}.model"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("corpus.txt", CORPUS)
    write("documents.jsonl", (json.dumps({"text": text}) for text in DOCUMENTS))
    return tmp_path


def write(name, lines):
    Path(name).write_text("".join(f"{line}\n" for line in lines), "utf-8")
    return name


def counts(path, order):
    rows = open_folder(path).read(ngram_table(order)).to_pylist()
    return {tuple(row.values())[:order]: row["count"] for row in rows}


def brute_force(sentences, order):
    padded = (("<s>", *tokens, "</s>") for tokens in sentences)
    return Counter(s[at : at + order] for s in padded for at in range(len(s) - order + 1))


def lines_of(documents):
    return [line for text in documents for line in text.removesuffix("\n").split("\n")]


def characters(line):
    return list("▁".join(line.split()))


def test_a_line_break_ends_a_sentence():
    run("count", "documents.jsonl", "--tokenized", "-o", "m")
    split = ([t.decode() for t in line.encode().split()] for line in lines_of(DOCUMENTS))
    assert counts("m", 3) == brute_force(split, 3)
    whole = numbers(run("score", "documents.jsonl", "-m", "m", "--print", "log_prob"))
    apart = numbers(run("score", write("a.txt", CORPUS[:20]), "-m", "m", "--print", "log_prob"))
    assert whole[-1] == pytest.approx(sum(apart))


def test_characters_are_counted_up_to_order_9():
    run("count", "documents.jsonl", "--tokenizer", "characters", "--order", 9, "-o", "m")
    for order in (1, 6, 9):
        assert counts("m", order) == brute_force(map(characters, lines_of(DOCUMENTS)), order)


def test_a_character_model_scores_as_in_kenlm():
    kenlm = pytest.importorskip("kenlm", reason="KenLM needs a C++ compiler to install")
    run("count", "corpus.txt", "--tokenizer", "characters", "--order", 6, "-o", "m")
    run("count", "m", "-o", "m.arpa")
    model = kenlm.Model("m.arpa")
    expected = [sum(model.score(" ".join(characters(x))) for x in lines_of([d])) for d in DOCUMENTS]
    assert model.order == 6
    for name in ("m", "m.arpa"):
        found = numbers(run("score", "documents.jsonl", "-m", name, "--print", "log_prob"))
        assert found == pytest.approx(expected, rel=1e-5)


def test_a_folder_keeps_its_sentencepiece_model(pieces, caplog, stored_model):
    model = sentencepiece.SentencePieceProcessor(model_file=pieces)
    cut = [model.encode_as_pieces(line.rstrip("\r")) for line in lines_of(DOCUMENTS)]
    run("count", "documents.jsonl", "--tokenizer", shutil.copy(pieces, "own.model"), "-o", "m")
    Path("own.model").unlink()
    assert counts("m", 2) == brute_force(cut, 2)
    run("count", "m", "documents.jsonl", "-o", "twice")
    assert counts("twice", 2) == brute_force(cut * 2, 2)
    run("count", "m", "-o", "m.arpa")
    write("cut.txt", (" ".join(model.encode_as_pieces(line)) for line in CORPUS))
    expected = run("score", "cut.txt", "-m", "m.arpa", "--tokenized")
    assert run("score", "corpus.txt", "-m", "m") == expected
    assert (
        run("score", "corpus.txt", "-m", "m.arpa", "--tokenizer", "m", "--workers", 1) == expected
    )
    with pytest.raises(TypobeamError, match="Name its file with --tokenizer"):
        run("score", "corpus.txt", "-m", "m.arpa")
    with pytest.raises(TypobeamError, match="m was counted with the tokenizer"):
        run("count", "m", "corpus.txt", "--tokenizer", "characters", "-o", "mixed")
    typed = write("typed.txt", ["Teh morning fery"])
    assert run("correct", typed, "-m", stored_model[0], "-m", "m") == "The morning ferry\n"
    assert "serves to score but not to correct" in caplog.text


def test_a_tokenizer_json_in_a_users_pipeline():
    Path("tokenizer.json").write_text(json.dumps(WORDPIECE))
    write("a.txt", ["The ferry, the ferry."])
    count = CountNgrams(2, tokenizer="tokenizer.json", normalize="ccnet")
    with beam.Pipeline("FnApiRunner") as pipeline:
        pipeline | ReadRows("a.txt") | count | WriteTables("m")
    assert counts("m", 2) == brute_force(
        [["the", "fer", "##ry", "[UNK]", "the", "fer", "##ry", "."]], 2
    )
    with beam.Pipeline("FnApiRunner") as pipeline:
        pipeline | ReadRows("a.txt") | ScoreText("m") | WriteTables("scored")
    [row] = open_folder("scored").read("lines").to_pylist()
    assert (row["tokens"], row["unknown"]) == (9, 0)


def test_ccnet_normalization():
    texts = [*DOCUMENTS[:3], None]
    assert ccnet.normalize(pa.array(texts)).to_pylist() == [
        'the ferry was late.it cost 0  -  "cafe" included...',
        "zugzwang 渡轮istanbulοδος 0,0 ﬁne",
        "",
        None,
    ]


def test_perplexities_are_those_of_datatrove(pieces):
    kenlm = pytest.importorskip("kenlm", reason="KenLM needs a C++ compiler to install")
    peer = pytest.importorskip("datatrove.utils.perplexity").KenlmModel("unused", "en")
    options = ["--tokenizer", pieces, "--normalize", "ccnet"]
    run("count", "corpus.txt", *options, "--order", 5, "-o", "m.arpa")
    peer._model = kenlm.Model("m.arpa")
    peer.tokenizer._model = sentencepiece.SentencePieceProcessor(model_file=pieces)
    found = numbers(run("score", "documents.jsonl", "-m", "m.arpa", *options))
    assert found == pytest.approx(list(map(peer.get_perplexity, DOCUMENTS)), abs=0.051, rel=1e-5)
    every = [f"{chr(point)} a1{chr(point)}2b" for point in range(0xD800)]
    assert ccnet.normalize(pa.array(every)).to_pylist() == list(map(peer.normalize, every))


def test_a_kenlm_binary_scores_as_its_arpa_file(folder):
    pytest.importorskip("kenlm", reason="KenLM needs a C++ compiler to install")
    models = ROOT / "tests/fixtures/kenlm"
    for column in ("log_prob", "tokens", "unknown"):
        score = ["score", "documents.jsonl", "--print", column, "-m"]
        expected = pytest.approx(numbers(run(*score, models / "ferry.arpa")), rel=1e-5)
        assert numbers(run(*score, models / "ferry.bin")) == expected
        assert numbers(run(*score, models / "ferry.bin", "--workers", 2)) == expected
    (folder / "short.bin").write_bytes((models / "ferry.bin").read_bytes()[:200])
    with pytest.raises(TypobeamError, match="KenLM cannot read it"):
        run("score", "corpus.txt", "-m", "short.bin")


@pytest.mark.parametrize(
    ("module", "arguments", "extra"),
    [
        ("kenlm", ["-m", ROOT / "tests/fixtures/kenlm/ferry.bin"], "kenlm"),
        ("sentencepiece", ["--tokenizer", "corpus.txt"], "tokenizers"),
    ],
)
def test_a_missing_library_names_its_extra(monkeypatch, module, arguments, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(TypobeamError, match=rf"pip install 'typobeam\[{extra}\]'"):
        run("score", "corpus.txt", *arguments)


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        (["--tokenizer", "absent"], "no such file"),
        (["--tokenizer", "corpus.txt"], "neither a SentencePiece model"),
        (["--tokenizer", "documents.jsonl"], "neither a SentencePiece model"),
        (["--tokenizer", "characters", "--tokenized"], "takes no --tokenizer"),
        (["--vocabulary", "0"], "from 1 up"),
        (["--vocabulary", "corpus.txt"], "line 1: expected one word"),
    ],
)
def test_bad_options_are_named(arguments, problem):
    with pytest.raises(TypobeamError, match=problem):
        run("count", "corpus.txt", *arguments, "-o", "m")


def test_a_vocabulary_is_a_file_or_a_number():
    sentences = [line.split() for line in random_lines(300, 0) if line]
    write("a.txt", map(" ".join, sentences))
    seen = Counter(word for words in sentences for word in words)
    kept = sorted(seen, key=lambda word: (-seen[word], word))[:30]
    expected = brute_force(([w if w in kept else "<unk>" for w in s] for s in sentences), 3)
    run("count", "a.txt", "-o", "all")
    listed = write("words.txt", ["", *(f"{word.upper()}\t{seen[word]}" for word in kept)])
    for source, vocabulary in [("a.txt", 30), ("a.txt", listed), ("all", 30)]:
        run("count", source, "--vocabulary", vocabulary, "-o", "m")
        assert counts("m", 3) == expected


@pytest.mark.parametrize(("least", "output"), [((1, 2, 2), "m"), ((1, 2, 4), "m.arpa")])
def test_a_pruned_model_is_smoothed_as_if_nothing_were_missing(least, output):
    lines, new = random_lines(3000, 0), random_lines(40, 0)
    thresholds = ",".join(map(str, least))
    run("count", write("a.txt", lines), "--tokenized", "--min-count", thresholds, "-o", output)
    model, expected = textbook(lines, 3, least), []
    for words in (("<s>", *line.split()[::-1], "</s>") for line in new):
        ends = range(2, len(words) + 1)
        expected.append(sum(log_prob(model, words[max(end - 3, 0) : end]) for end in ends))
    write("new.txt", (" ".join(line.split()[::-1]) for line in new))
    found = numbers(run("score", "new.txt", "-m", output, "--print", "log_prob"))
    assert found == pytest.approx(expected, abs=1e-3)


def test_a_folder_and_its_arpa_file_agree_on_ordinary_text(caplog):
    run("count", "corpus.txt", "-o", "m")
    run("count", "m", "-o", "m.arpa")
    expected = numbers(run("score", "corpus.txt", "-m", "m"))
    assert numbers(run("score", "corpus.txt", "-m", "m.arpa")) == pytest.approx(expected, rel=1e-5)
    assert "unknown. Unless" not in caplog.text
    write("foreign.arpa", Path("m.arpa").read_text("utf-8").splitlines()[1:])
    run("score", "corpus.txt", "-m", "m", "-m", "foreign.arpa")
    assert "give --tokenizer words" in caplog.text
    assert "typobeam interpolate" in caplog.text
    found = numbers(run("score", "corpus.txt", "-m", "foreign.arpa", "--tokenizer", "words"))
    assert found == pytest.approx(expected, rel=1e-5)


def test_an_arpa_file_of_any_order_is_scored_whole():
    sections = [f"\\{n}-grams:\n{-1 / n}\t{' '.join('a' * n)}\t0" for n in range(1, 12)]
    sections[0] += "\n-99\t<s>\t0\n-1\t</s>\t0"
    sizes = [f"ngram {n}={1 if n > 1 else 3}" for n in range(1, 12)]
    write("m.arpa", ["\\data\\", *sizes, *sections, "\\end\\"])
    text = write("a.txt", [" ".join("a" * 11)])
    found = numbers(run("score", text, "-m", "m.arpa", "--print", "log_prob"))
    assert found == pytest.approx([-1 - sum(1 / n for n in range(1, 12))])
    with pytest.raises(TypobeamError, match="is of order 11"):
        run("count", "m.arpa", "-o", "m")


def test_junk_scores_worse_than_prose():
    prose = [*CORPUS[:30], "In 2019, about 45% of the boats (1,200 in all) cost over $300."]
    junk = ["$$$ !!! 12345", "!!! ???", "1 2 3 4 5 6", "the ### @@@ ^^^", ", , , a , , ,", '" "']
    scores = numbers(run("score", write("a.txt", prose + junk)))
    assert max(scores[: len(prose)]) < min(scores[len(prose) :])


def test_text_without_spaces_is_warned_of(typobeam):
    text = "渡轮今天早上晚点了。\nフェリーは今朝遅れました。\n"
    assert "--tokenizer characters" in typobeam("count", "-", "-o", "m", stdin=text).stderr
    assert "--tokenizer characters" in typobeam("score", "-m", "m", stdin=text).stderr
    quiet = typobeam("score", "-m", "m", stdin="The ferry to 横浜港大さん橋 was late today.\n")
    assert "--tokenizer" not in quiet.stderr
