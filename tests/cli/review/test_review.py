import os
import signal

import pexpect
import pytest
from click.testing import CliRunner

from typobeam import Corrector, TypobeamError
from typobeam.cli.review import command
from typobeam.formats.input.folders import open_folder
from typobeam.sql import connect


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def essay(tmp_path):
    return tmp_path / "essay.txt"


@pytest.fixture
def review(model, essay):
    """Review some text, or the file as it stands, with these answers; return what was shown."""

    def run(text, *answers, user="ann", more=()):
        if text is not None:
            essay.write_bytes(text.encode())
        arguments = [str(essay), "--user", user, "-m", model, *more]
        answered = "".join(f"{answer}\n" for answer in answers)
        return CliRunner().invoke(command, arguments, answered, catch_exceptions=False).stdout

    return run


def merge(model, group, *members):
    arguments = ["--user", group, "-m", model, *(f"--merge={member}" for member in members)]
    CliRunner().invoke(command, arguments, catch_exceptions=False)


def select(folder, sql):
    return connect(folder).sql(sql).fetchall()


def learned(folder):
    columns = "source, typed, intended, count"
    return select(
        folder, f"SELECT {columns} FROM misspellings WHERE source <> 'typos' ORDER BY ALL"
    )


def tables(path):
    folder = open_folder(path)
    return {name: folder.read(name) for name in folder.manifest.tables}


def test_a_whole_review_in_a_terminal(terminal, model, essay):
    essay.write_bytes(b"Teh cat sat on the mat\r\nwe saw a qzxw\r\nthe Zorbl sat\r\nthe brid sat")
    child = terminal("review", essay, "--user", "ann", "-m", model)
    for shown, answer in [
        (r"\[Teh\].*1 The", "2"),
        (r"\[qzxw\]", "u"),
        (r"\[Teh\]", "1"),
        (r"\[qzxw\]", "dogg"),
        ("1 dog", "1"),
        (r"\[Zorbl\]", "a"),
        (r"\[brid\]", "r"),
        ("accepted: 1", ""),
    ]:
        child.expect(shown)
        child.expect("[>:] $")
        child.sendline(answer)
    child.expect(pexpect.EOF)
    assert child.wait() == 0
    assert essay.read_bytes() == (
        b"The cat sat on the mat\r\nwe saw a dog\r\nthe Zorbl sat\r\nthe bird sat"
    )
    assert learned("ann") == [
        ("review: writer", "qzxw", "dog", 1),
        ("review: writer", "teh", "the", 1),
    ]
    assert select("ann", "FROM words") == [("Zorbl",)]


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_being_stopped_loses_no_choice(terminal, model, essay, review, ending):
    essay.write_text("teh cat sat\nthe qzxw sat\nthe brid sat\n")
    child = terminal("review", essay, "--user", "ann", "-m", model)
    for shown, answer in [(r"\[teh\]", "1"), (r"\[qzxw\]", "i")]:
        child.expect(shown + ".*> ")
        child.sendline(answer)
    child.expect(r"\[brid\].*> ")
    child.kill(ending)
    child.expect(pexpect.EOF)
    assert "Traceback" not in child.before
    assert essay.read_text() == "the cat sat\nthe qzxw sat\nthe brid sat\n"
    assert review(None, "q").strip().startswith("Line 3: the [brid] sat")
    assert learned("ann") == [("review: writer", "teh", "the", 1)]


def test_a_crash_while_the_folder_is_swapped_loses_nothing(review, monkeypatch):
    review("teh cat sat", "1")
    rename, old = os.rename, []
    with monkeypatch.context() as watched:
        watched.setattr(os, "rename", lambda a, b: (old.append(b), rename(a, b)))
        review("the cat sat")
    os.rename("ann", old[0])
    review("the cat sat")
    assert learned("ann") == [("review: writer", "teh", "the", 1)]


def test_a_habit_carries_over_to_new_words(review, model):
    assert "1 dot" in review("we saw a bot", "q")
    for typed, meant in [("bix", "pix"), ("bun", "pun"), ("bem", "pem")]:
        review(f"we saw a {typed}", meant, "5")
    assert "1 pot" in review("we saw a bot", "q")


def test_a_habit_of_three_picks_is_corrected_unasked(review, model):
    for typed, meant in [("bix", "pix"), ("bun", "pun"), ("bem", "pem")]:
        review(f"we saw a {typed}", meant, "5")
    assert Corrector.load(model, "ann").correct("we saw a bot") == "we saw a pot"


def test_undoing_everything_restores_the_file_and_the_folder(review, essay):
    review("the cat sat")
    before, text = tables("ann"), "teh cat sat on the Zorbl\nthe qzxw sat in teh tre\n"
    shown = review(text, "1", "a", "i", "r", "u", "u", "u", "u", "u", "q")
    assert "accepted: " in shown
    assert "Nothing to undo" in shown
    assert essay.read_text() == text
    assert tables("ann") == before


def test_accepting_the_rest_takes_every_typo(review):
    review("the cat sat")
    text = "teh cat sat on the Zorbl\nthe qzxw sat in teh tre\n"
    assert "accepted: 2" in review(text, "1", "a", "i", "r", "q")


def test_an_ignored_word_is_spared_all_through_this_file_only(review, essay, model):
    review("the brid sat\nteh cat sat\nthe brid sat", "i", "r")
    assert essay.read_text() == "the brid sat\nthe cat sat\nthe brid sat"
    assert "No doubtful words" in review(None)
    assert Corrector.load(model, "ann").correct("the brid sat") == "the bird sat"


def test_an_added_word_is_kept_and_offered_at_once(review, model):
    shown = review("the brid sat\nthe brid sat on the zorbleton\na zorbletn", "a", "a", "q")
    assert "Line 3: a [zorbletn]\n  1 zorbleton" in shown
    assert Corrector.load(model, "ann").correct("the brid sat") == "the brid sat"


def test_a_name_can_be_spelled_out_and_is_then_known(review, essay):
    shown = review("we saw Qzxw\nwe saw Tonbry", "tonbury", "1", "1")
    assert "Line 2: we saw [Tonbry]\n  1 Tonbury" in shown
    assert essay.read_text() == "we saw Tonbury\nwe saw Tonbury"


def test_codes_acronyms_and_other_scripts_are_not_asked_about(review):
    assert "No doubtful words" in review("the cat, 42 a_b NASA 日本 привет http://x.y 😀")


def test_words_are_split_and_merged(review, essay):
    review("the e xercise istoo difficult", "1", "1")
    assert essay.read_text() == "the exercise is too difficult"


def test_five_are_shown_and_more_on_request(review, essay):
    first, more = review("a zat", "6", "m", "q").split("> ", 1)
    assert "  5 " in first
    assert "  6 " not in first
    assert "  6 " in more
    assert essay.read_text() == "a zat"


def test_escapes_in_the_file_are_shown_as_text_and_kept(review, essay):
    assert r"\x1b[2J [teh] cat" in review("\x1b[2J teh cat sat", "1")
    assert essay.read_text() == "\x1b[2J the cat sat"


def test_groups_merge_once_and_start_new_writers(review, model):
    review("teh cat sat on the Zorbl", "1", "a")
    review("teh brid sat", "1", "1", user="bo")
    merge(model, "class", "ann", "bo")
    merge(model, "class", "ann", "bo", "class")
    group = [("review: group", "brid", "bird", 1), ("review: group", "teh", "the", 2)]
    assert learned("class") == group
    assert select("class", "SELECT sum(count) FROM misspellings WHERE source = 'typos'") == [(6,)]

    review("the Zorbl sat in the tre", "1", user="cleo", more=["-m", "class"])
    assert learned("cleo") == [*group, ("review: writer", "tre", "tree", 1)]
    merge(model, "class", "cleo")
    assert learned("class") == [*group, ("review: group", "tre", "tree", 1)]
    merge(model, "ann", "class")
    assert [row for row in learned("ann") if row[1] == "teh"] == [
        ("review: group", "teh", "the", 1),
        ("review: writer", "teh", "the", 1),
    ]


def test_other_folders_are_not_taken_over(review, model, tmp_path):
    before = tables(model)
    with pytest.raises(TypobeamError, match="name it with -m"):
        review("teh cat", "1", user=model)
    assert tables(model) == before
    (tmp_path / "papers").mkdir()
    (tmp_path / "papers/notes.txt").write_text("mine")
    with pytest.raises(TypobeamError, match=r"notes\.txt"):
        review("teh cat", "1", user="papers")
