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


def test_the_weights_carry_over_to_words_that_were_not_seen(typobeam, tmp_path):
    kept = ["dont", "cant", "didnt", "couldnt", "havent", "shouldnt", "wont"]
    rows = [f"{a} {b} call {c}" for a, b, c in itertools.product(WHO, kept, WHEN[:4])]
    typos = [(f"{a} recieved it {b}", f"{a} received it {b}") for a in WHO for b in WHEN]
    pairs = write_pairs(tmp_path / "pairs.tsv", [*zip(rows, rows, strict=True), *typos])
    typobeam("tune", pairs, "-o", tmp_path / "tuned")
    unseen = "they wouldnt call becuase of it"
    assert Corrector.load().correct(unseen) == "they wouldn't call because of it"
    assert Corrector.load(tmp_path / "tuned").correct(unseen) == "they wouldnt call because of it"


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
