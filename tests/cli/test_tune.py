import itertools
import re

from typobeam import Corrector

WHO = ["we", "they", "the crew", "our agents", "my parents", "the twins", "both drivers", "you"]
WHEN = ["today", "last week", "on Monday", "at noon", "twice", "again", "by phone", "at last"]
# In this office's notes, each of these is a word.
HOUSE_WORDS = ["chekced", "booekd", "cancled", "confrimed"]


def write_pairs(path, rows):
    path.write_text("typed\tintended\n" + "".join(f"{a}\t{b}\n" for a, b in rows))
    return path


def wrong_words(printed):
    return [int(re.search(rf"{name} +(\d+)", printed)[1]) for name in ("typed", "before", "after")]


def test_tuning_learns_what_this_writer_means(typobeam, tmp_path):
    rows = [f"{a} {b} the order {c}" for a, b, c in itertools.product(WHO, HOUSE_WORDS, WHEN)]
    pairs = write_pairs(tmp_path / "pairs.tsv", zip(rows, rows, strict=True))
    printed = typobeam("tune", pairs, "-o", tmp_path / "tuned").stdout
    typed, before, after = wrong_words(printed)
    assert (typed, after) == (0, 0) and before > len(rows) / 2 and "Tuning helps" in printed
    new = "someone booekd a cabin"
    assert Corrector.load().correct(new) != new == Corrector.load(tmp_path / "tuned").correct(new)


def test_the_weights_carry_over_to_words_that_were_not_seen(typobeam, tmp_path, pytestconfig):
    listed = (pytestconfig.rootpath / "examples/typos.tsv").read_text().splitlines()[1:]
    # Each is meant once, so none becomes a term.
    rows = [f"we call it {line.split()[0]} here" for line in listed]
    pairs = write_pairs(tmp_path / "pairs.tsv", zip(rows, rows, strict=True))
    typobeam("tune", pairs, "-o", tmp_path / "tuned")
    unseen = "we call it chocolaet here"
    assert Corrector.load().correct(unseen) == "we call it chocolate here"
    assert Corrector.load(tmp_path / "tuned").correct(unseen) == unseen


def test_with_no_gain_the_ranker_is_kept(typobeam, tmp_path):
    rows = [f"{a} {{}} the letter {b}" for a, b in itertools.product(WHO, WHEN)]
    pairs = [(row.format("recieved"), row.format("received")) for row in rows]
    done = typobeam("tune", write_pairs(tmp_path / "pairs.tsv", pairs), "-o", tmp_path / "tuned")
    assert wrong_words(done.stdout) == [64, 0, 0] and "no gain" in done.stdout
    tuned, text = Corrector.load(tmp_path / "tuned"), "teh ferry is laet"
    assert tuned.edits(text) == Corrector.load().edits(text)


def test_too_few_rows_and_lists_of_words_are_refused(typobeam, tmp_path):
    for rows, message in ([("teh cat", "the cat")], "from 20"), ([("teh", "the")] * 30, "single"):
        pairs = write_pairs(tmp_path / "pairs.tsv", rows)
        assert message in typobeam("tune", pairs, "-o", tmp_path / "tuned", status=2).stderr
        assert not (tmp_path / "tuned").exists()
