import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from unittest import mock

import pyarrow as pa
import pyarrow.compute as pc
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from typobeam import Corrector, TypobeamError
from typobeam.model import engine as engines
from typobeam.model import monolingual
from typobeam.model.candidates.candidate_cache import new_shared_cache
from typobeam.model.options import DECODERS, Options
from typobeam.store.engines import load_engine

PIECES = [
    *["teh", "The", "quik", "brwon", "FOXX", "istoo", "dict", "ionary", "doesnt", "don’t"],
    *["recieve", "e", "xercise", "café", "naïve"],
    *["cafe\u0301", "in1984", "🙂", "Ωmega", "İt", "x" * 60, "<b>", "a-b", "", "\x00", "⠁"],
    *["it101", "We", "don;t", "cl0se", "THe", "conver-", "\\n", "_so", "n't", "`", "\x1b[1m"],
    *[" "] * 20,
    *".,'\"\t\n",
]
lines = st.lists(st.sampled_from(PIECES) | st.text(max_size=3), max_size=30).map("".join)


@pytest.fixture(scope="module")
def engine():
    return load_engine([], Options())


@pytest.fixture(scope="module")
def corrector():
    return Corrector.load()


@pytest.fixture(scope="module")
def noisy(pytestconfig):
    return (pytestconfig.rootpath / "examples/noisy.txt").read_text().splitlines()


def with_options(engine, **options):
    return replace(engine, options=Options(**options))


@given(st.lists(lines | st.none(), max_size=5))
def test_edits_rebuild_each_line(engine, texts):
    decoded = engine.decode(pa.array(texts, pa.string()))
    rebuilt = list(texts)
    for edit in decoded.edits.to_pylist()[::-1]:
        text, start, stop = rebuilt[edit["row"]], edit["start"], edit["stop"]
        assert text[start:stop] == edit["typed"] != edit["corrected"]
        assert 0 < edit["confidence"] < 1 and edit["corrected"] not in edit["alternatives"]
        rebuilt[edit["row"]] = text[:start] + edit["corrected"] + text[stop:]
    assert rebuilt == decoded.corrected.to_pylist()


def test_a_row_does_not_depend_on_its_batch_or_on_the_cache(engine, noisy, monkeypatch):
    chance = random.Random(0)
    junk = [
        " ".join("".join(chance.choices("etaoinshr", k=5)) for _ in range(40)) for _ in range(800)
    ]
    texts = pa.array(noisy + junk + noisy)
    whole = engine.decode(texts)
    monkeypatch.setattr(monolingual, "_CACHE_ROOM", 0)
    forgetful = replace(engine)
    caches = []
    monkeypatch.setattr(
        monolingual,
        "new_shared_cache",
        lambda room: caches.append(room) or new_shared_cache(room),
    )
    with ThreadPoolExecutor(4) as threads:
        rows = list(threads.map(lambda at: forgetful.decode(texts[at : at + 1]), range(len(texts))))
    assert pa.concat_arrays([row.corrected for row in rows]) == whole.corrected
    assert pa.concat_tables([row.edits for row in rows]).drop(["row"]) == whole.edits.drop(["row"])
    assert len(caches) > 2


@given(st.lists(lines, min_size=2, max_size=6))
@example(["we saw it", "Try it101", "We Saw It", "Try it101"])
def test_a_row_is_the_same_alone_after_others_and_with_a_warm_cache(engine, texts):
    together = engine.decode(pa.array(texts))
    for row, text in enumerate(texts):
        alone = replace(engine).decode(pa.array([text]))
        edits = together.edits.filter(pc.field("row") == row).drop(["row"])
        assert alone.corrected[0] == together.corrected[row]
        assert alone.edits.drop(["row"]).to_pylist() == edits.to_pylist()


@given(
    st.lists(lines | st.none(), min_size=1, max_size=4), st.lists(st.integers(0, 3), max_size=12)
)
def test_rows_that_repeat_are_decoded_once_and_come_out_as_they_do_alone(engine, distinct, picks):
    texts = pa.array([distinct[pick % len(distinct)] for pick in picks], pa.string())
    alone = [engine.decode(texts[row : row + 1]) for row in range(len(texts))]
    with mock.patch.object(engines, "tokenize", wraps=engines.tokenize) as tokenize:
        together = engine.decode(texts)
    assert len(tokenize.call_args.args[0].offsets) - 1 == len(texts.fill_null("").unique())
    assert together.corrected.to_pylist() == [each.corrected[0].as_py() for each in alone]
    assert together.words == sum(each.words for each in alone)
    assert together.edits.to_pylist() == [
        edit | {"row": row} for row, each in enumerate(alone) for edit in each.edits.to_pylist()
    ]


def test_threads_that_race_for_the_same_words_agree(engine):
    chance = random.Random(1)
    words = ["".join(chance.choices("etaoinshr", k=5)) for _ in range(5000)]
    texts = pa.array([f"we saw the {word} there" for word in words])
    alone, shared = replace(engine).decode(texts), replace(engine)
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(shared.decode, [texts] * 4)) == [alone] * 4


@pytest.mark.parametrize(
    ("typed", "intended", "kind"),
    [
        ("I did not recieve it", "I did not receive it", "non-word"),
        ("he is taller then me", "he is taller than me", "real-word"),
        ("she went tothe shop", "she went to the shop", "split"),
        ("she went to thexshop", "she went to the shop", "split"),
        ("it is the bestsoluton we have", "it is the best solution we have", "split"),
        ("a very impor tant point", "a very important point", "merge"),
        ("a very impo tant point", "a very important point", "merge"),
        ("a very impro tant point", "a very important point", "merge"),
        ("I don t know", "I don't know", "merge"),
        ("open th ewindow please", "open the window please", "respace"),
        ("so that;s a pity", "so that's a pity", "non-word"),
        ("THE BRIDGE IS CLOSD TODAY", "THE BRIDGE IS CLOSED TODAY", "non-word"),
        ("It’s late and he didnt come", "It’s late and he didn’t come", "non-word"),
        ("“Becuase,”  she said\t(twice)", "“Because,”  she said\t(twice)", "non-word"),
        ("They met inLondon today", "They met in London today", "split"),
        ("He was born in1984 at home", "He was born in 1984 at home", "split"),
    ],
)
def test_kinds_of_error(engine, typed, intended, kind):
    decoded = engine.decode(pa.array([typed]))
    assert decoded.corrected.to_pylist() == [intended]
    assert decoded.edits["kind"].to_pylist() == [kind]


@pytest.mark.parametrize(
    "text",
    [
        "It calls onClick when the pageSize changes, and throws a ValueError.",
        "Convert the mp3 to utf8, see page2 and run 5km at 10am.",
        "Mail tehcat@exampel.org or see https://exampel.org/teh/recieve and /usr/lcoal.",
        "Run `recieve --froce` in <spna class='teh'>this</spna> box.",
        "Привет, как дела? 你好 🙂 ⠓⠑⠇⠇⠕",
        "We met Oyelaran Tuvrashenko in Brașov.",
        "They keep on rockin' and thank us for our co-operation.",
        "The cafe\u0301 is closed.",
        "We moved the data to the as400 for course it101.",
        "Jag har inte varit hemma sedan igår, men det gör ingenting alls.",
        "Wir haben heute leider keine Zeit, aber morgen kommen wir gerne vorbei.",
    ],
)
def test_what_is_not_a_typo_is_left_alone(corrector, text):
    assert corrector.correct(text) == text


def test_long_rows_are_corrected_throughout(corrector):
    assert (
        corrector.correct("we recieve the letter and " * 5000)
        == "we receive the letter and " * 5000
    )


def test_a_users_words_are_protected_and_offered():
    text = "we use the recieve flag of zorblatik and zorblatk and ʻokina"
    corrector = Corrector.load(words=["Zorblatik", "recieve", "ʻokina"])
    assert corrector.correct(text) == text.replace("zorblatk", "Zorblatik")


def test_an_unseen_inflection_is_kept_and_offered(engine):
    lexicon, alphabet = engine.dictionary.lexicon, engine.dictionary.alphabet
    rarest = lexicon.words[lexicon.words["size"] >= 11][-2000::100]
    spelled = (lexicon.spellings[word["start"] :][: word["size"]] for word in rarest)
    guessed = ["".join(alphabet[symbol] for symbol in word) for word in spelled]
    assert not engine.knows(pa.array(guessed)).any()
    typos = pa.array([word[:4] + "q" + word[4:] for word in guessed])
    assert engine.offers(typos, pa.array(guessed)).mean() > 0.8


@pytest.mark.parametrize("decoder", DECODERS)
def test_only_map_ignores_context(decoder):
    corrected = Corrector.load(decoder=decoder).correct("he is probaly taller then me")
    assert corrected == f"he is probably taller {'then' if decoder == 'map' else 'than'} me"


def test_options_hold_the_decoder_back(engine, noisy):
    texts = pa.array(noisy)
    assert with_options(engine, states=1).decode(texts).corrected == texts
    confidences = engine.decode(texts).edits["confidence"].to_pylist()
    least = sorted(confidences)[3]
    safe = with_options(engine, min_confidence=least).decode(texts).edits
    assert safe["confidence"].to_pylist() == [value for value in confidences if value >= least]
    far = pa.array(["we need some acomodation"])
    assert len(engine.decode(far).edits) == 1
    assert with_options(engine, max_edits=1).decode(far).corrected == far


def test_single_letters_do_not_make_a_row_foreign(corrector):
    assert corrector.correct("é thr e xercise istoo").endswith(" exercise is too")


def test_the_posteriors_over_a_letter_add_up_to_one(engine):
    states = engine.trellis("thr e xercise istoo")
    assert [state.word for state in states if state.chosen] == ["the", "exercise", "is too"]
    covering = [state for state in states if state.start <= 1 < state.stop]
    assert sum(state.posterior for state in covering) == pytest.approx(1, abs=1e-4)


@pytest.mark.xfail(reason="after `é`, the ranker gives `the` 0.58: too little to edit", strict=True)
def test_the_trellis_shows_the_path_that_was_chosen(engine):
    states = engine.trellis("é thr e xercise istoo")
    assert [state.word for state in states if state.chosen][1:] == ["the", "exercise", "is too"]
    covering = [state for state in states if state.start <= 3 < state.stop]
    assert sum(state.posterior for state in covering) == pytest.approx(1, abs=1e-4)


def test_corrector(corrector):
    assert corrector.correct_batch(["teh end", None, ""]) == ["the end", None, ""]
    assert corrector.correct_batch(pa.array(["teh end"])) == pa.array(["the end"])
    assert corrector.correct_batch([]) == corrector.suggest("") == []
    assert corrector.suggest("Fotograf", n=3)[0] == "Photograph"
    assert len(pickle.dumps(corrector)) < 1000
    assert pickle.loads(pickle.dumps(corrector)).correct("teh end") == "the end"


def test_a_corrector_pickled_by_the_first_release_loads(pytestconfig):
    stored = pytestconfig.rootpath / "tests/fixtures/version-1/corrector.pickle"
    assert pickle.loads(stored.read_bytes()).correct("teh zorblatk") == "the zorblatik"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Corrector.load(beam=3), "no option beam"),
        (lambda: Corrector.load(states="8"), "states must be a whole number, not '8'"),
        (lambda: Corrector.load(min_confidence=None), "min-confidence must be a number"),
        (lambda: Corrector.load(words=[1]), "words must be a list of terms"),
        (lambda: Corrector.load(words=5), "words must be a list of terms"),
        (lambda: Corrector.load(language=[None]), "no built-in model"),
        (lambda: Corrector.load(words="terms.txt"), "list of terms"),
        (lambda: Corrector.load("no-such-model"), "no such folder"),
        (lambda: Corrector.load().correct_batch("one text"), "list of texts"),
        (lambda: Corrector.load().correct("\ud800"), "valid Unicode"),
        (lambda: Corrector.load().suggest("teh", n=0), "from 1 to"),
    ],
)
def test_misuse_is_explained(call, message):
    with pytest.raises(TypobeamError, match=message):
        call()
