"""The English texts with made errors that the ranker is fitted on."""

import random
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
from rapidfuzz.distance import OSA

from training.errors import TRAIN, real_errors
from training.models import Models, engine_of, mistyped
from training.ranker import made_text as made
from training.ranker import writers
from training.ranker.examples import Sample
from training.ranker.samples import is_ending
from training.ranker.texts import Texts
from training.sets import Pair
from typobeam.model.learning.feedback import OWN_SOURCE, counted_picks
from typobeam.store import builtin
from typobeam.store.model_tables import load_channel_tables

_COPIES = 3
# These look much like names and jargon, of which the other samples have many.
_RARE_WEIGHTS = {"shift key": 6.0, "two words as one": 8.0, "run together": 2.5, "codes": 4.0}


def everyday_samples(models: Models, texts: Texts) -> Iterator[Sample]:
    """Common errors, at about the rates that each kind of text has them."""
    engine, (typing, spelling) = engine_of(), _listed_errors(models)
    habits = [(writers.lost_apostrophe, 0.04), (writers.sound_alike(), 0.012)]
    habits += [(writers.split_compound, 0.012), (writers.doubled, 0.0004), (writers.tripled, 0.002)]
    for name, (lines, scale, weight, missed) in _kinds_of_text(texts).items():
        listed = [(typing, 0.06 * scale), (spelling, 0.015 * scale)]
        pairs = _oversampled(partial(made.changed, lines[::2], *listed))
        more = {"missed": missed, "copies": _COPIES}
        yield Sample(f"listed, {name}", pairs, engine, weight, is_counted=True, **more)
        changes = [(change, rate * scale) for change, rate in habits]
        pairs = _oversampled(partial(_carelessly, models, lines[1::2], changes, scale))
        yield Sample(f"habits, {name}", pairs, engine, 0.7 * weight, is_wide=True, **more)


def _kinds_of_text(texts: Texts) -> dict[str, tuple[list[str], float, float, float]]:
    """Give each its lines, its writers' carelessness, its weight and its share of missed errors."""
    chatted = [made.as_chatted(line) for line in (*texts.chat[:6000], *texts.talk[:4000])]
    shortened = [*texts.chat[-3500:], *chatted[::2]]
    searches = [made.as_searched(line) for line in (*texts.reference[:8000], *texts.chat[:4000])]
    return {
        "reference": (texts.reference[:40_000], 0.12, 3.0, 0.1),
        "prose": (texts.prose[:12_000], 0.8, 0.75, 0.03),
        "talk": (texts.talk[:16_000], 0.8, 0.75, 0.05),
        "chat": (texts.chat, 1.0, 1.0, 0.25),
        "chatted": (chatted, 1.2, 1.0, 0.15),
        "shorthand": (list(map(writers.with_shorthand, shortened)), 1.2, 1.0, 0.1),
        "technical": (texts.technical, 0.3, 1.0, 0.1),
        "searches": (searches, 0.4, 0.8, 0.03),
        "names": (list(map(made.around_a_name, texts.reference[-25_000:])), 0.8, 1.5, 0.03),
        "learners": (_learners(texts), 1.0, 1.5, 0.05),
    }


def _learners(texts: Texts) -> list[str]:
    return writers.ungrammatical([*texts.plain[:3000], *texts.prose[-2500:], *texts.talk[-1500:]])


def _listed_errors(models: Models) -> tuple[made.Change, made.Change]:
    """Return the real errors of typing, and those of spelling."""
    typing = [pair for name in ("twitter.csv", TRAIN) for pair in real_errors(models.data, name)]
    names = "toefl.tsv", "wikipedia.dat", "birkbeck.dat"
    spelling = [pair for name in names for pair in real_errors(models.data, name)]
    near = [
        pair
        for pair in spelling
        if OSA.distance(*pair) <= 1 + (zlib.crc32(pair[0].encode()) % 3 == 0)
    ]
    return writers.as_listed(typing), writers.any_listed(near)


def _oversampled(make: Callable[..., list[Pair]]) -> list[Pair]:
    """Make the errors several times over, so that the ranker sees more of the rarer kinds."""
    again = (pair for seed in range(1, _COPIES) for pair in make(seed=seed))
    return [*make(seed=0), *(pair for pair in again if pair[0] != pair[1])]


def _carelessly(
    models: Models,
    lines: list[str],
    changes: list[tuple[made.Change, float]],
    scale: float,
    seed: int,
) -> list[Pair]:
    chance = random.Random(seed)
    typed = [
        writers.without_apostrophes(line) if chance.random() < 0.12 * scale**2 else line
        for line, _ in made.changed(lines, *changes, seed=seed)
    ]
    slipped = mistyped(typed, 0.01 * scale, models=models.counted, seed=seed)
    return [(line, meant) for (line, _), meant in zip(slipped, lines, strict=True)]


def erring_samples(models: Models, texts: Texts) -> Iterator[Sample]:
    """Writers who make many errors, and the options that users set for them."""
    engine, (typing, spelling), learners = engine_of(), _listed_errors(models), _learners(texts)
    childish = writers.any_listed(real_errors(models.data, "birkbeck.dat"))
    for name, pairs in [
        ("learners", made.changed(learners, (spelling, 0.14), (typing, 0.1))),
        ("children", made.changed(texts.plain[-4000:], (childish, 0.14), (spelling, 0.05))),
        ("typists", made.changed([*texts.prose[-5000:], *texts.reference[:3000]], (typing, 0.15))),
    ]:
        yield Sample(f"many, {name}", pairs, engine, 0.4, is_counted=True, copies=1)
    long_words = [
        pair for pair in real_errors(models.data, "birkbeck.dat") if _is_long_and_near(*pair)
    ]
    pairs = made.changed(
        [*texts.talk[-7000:], *texts.prose[-5000:]], (writers.any_listed(long_words), 0.25)
    )
    yield Sample("many, long words", pairs, engine, 1.0, is_counted=True, copies=1)
    pairs = mistyped([*texts.reference[-5000:], *texts.plain[:6000]], 0.03)
    yield Sample("many, slips", pairs, engine, 0.4, copies=1)
    folders, lines = models.narrow
    pairs = [*mistyped(lines[:3000], 0.05), *made.changed(lines[3000:5000], (typing, 0.15))]
    yield Sample("many, narrow", pairs, engine_of(folders), 0.8, 0.05, copies=1)
    lines = [*texts.plain[:4000], *texts.reference[:3000], *texts.technical[:3000]]
    pairs = made.changed(lines, (writers.wrong_ending(), 0.04))
    yield Sample("made endings", pairs, engine_of(also="endings"), 0.6, 0.05, only=is_ending)
    for rate, lines in (
        (0.001, texts.technical[:6000]),
        (0.005, texts.modern),
        (0.07, learners[::2]),
    ):
        pairs = _oversampled(partial(made.changed, lines, (typing, 3 * rate), (spelling, rate)))
        more = {"is_counted": True, "copies": _COPIES}
        yield Sample(f"rate {rate}", pairs, engine_of(error_rate=rate), 0.45, 0.1, **more)


def _is_long_and_near(typed: str, intended: str) -> bool:
    """Tell a misspelling that any reader sees through, though it has several errors."""
    return len(intended) >= 9 and 2 <= OSA.distance(typed, intended) <= 3


def rare_samples(models: Models, texts: Texts) -> Iterator[Sample]:
    """Errors and habits that real text has too seldom to learn from."""
    modal = map(made.with_of_for_have, [*texts.talk, *texts.prose, *texts.chat])
    yield Sample("made could of", [pair for pair in modal if pair[0] != pair[1]], engine_of(), 2.0)
    for model, engine, plain, weight in [
        ("built-in", engine_of(), texts.plain[:10_000], 0.25),
        ("counted", engine_of(models.counted), texts.modern[:5000], 0.2),
    ]:
        for name, pairs in _rare_kinds(plain, texts.technical[: len(plain)]).items():
            own = weight * _RARE_WEIGHTS.get(name, 1.0)
            yield Sample(f"made {name}, {model}", pairs, engine, own, copies=1)
        short = [made.as_searched(line) for line in plain]
        noisy = [
            *mistyped(short[6::7], 0.45),
            *made.changed(short[::9], (made.random_letter, 0.45)),
        ]
        yield Sample(f"made noise, {model}", noisy, engine, 0.16, copies=1)


def _rare_kinds(plain: Sequence[str], technical: Sequence[str]) -> dict[str, list[Pair]]:
    chance, mixed = random.Random(0), [*plain[::5], *technical[:600]]
    casual = [line.lower().rstrip(".") for line in (*plain, *technical)]
    chance.shuffle(casual)
    short = [made.as_searched(line) for line in casual]
    openings = [" ".join(made.as_chatted(line).split()[: 2 + len(line) % 6]) for line in plain[::4]]
    chatted = [made.as_chatted(line) for line in plain[1::3]]
    return {
        "stray keys": made.changed(mixed, (made.stray_key, 0.05)),
        "misread": made.changed(mixed, (made.misread, 0.06), (writers.spaced_out, 0.015)),
        "shift key": made.changed(plain[::7], (made.shift_key, 0.25)),
        "shouted": shouted(mistyped([*plain[3::7], *technical[:600]], 0.04)),
        "stretched": made.changed(plain[1::7], (made.stretched, 0.08)),
        "apostrophes": made.changed(casual[:2500], (writers.lost_apostrophe, 0.7)),
        "spaces for apostrophes": [(line.replace("'", " "), line) for line in chatted[:800]],
        "two words as one": made.with_lost_spaces([*chatted[800:], *plain[::2], *openings]),
        "tokens": mistyped([made.as_tokens(line) for line in plain[3::7]], 0.01),
        "jargon": made.with_jargon(mistyped(casual, 0.6), _jargon_test())[:2000],
        "jargon among typos": made.with_jargon(mistyped(short, 0.7), _jargon_test(), 0.4),
        "codes": made.changed(mixed, (made.as_code, 0.06), (made.as_identifier, 0.06)),
        "cut words": made.changed(casual[:1200], (made.cut_and_mistyped, 0.15)),
        "run together": [writers.run_together(line, chance) for line in (*openings, *mixed[::4])],
        "broken lines": [(line, line) for line in map(made.after_broken_word, technical[:600])],
    }


def habit_samples(models: Models, texts: Texts) -> Iterator[Sample]:
    """Writers who put one letter for another, with the channel that is learned of them.

    `review` learns it from a few words, and `adapt` from many.
    """
    searches = [made.as_searched(line) for line in texts.plain]
    ways = {
        "built-in": ((), texts.plain, 4, None),
        "narrow": (*models.narrow, 4, None),
        "searches": ((), searches, 200, 0.08),
    }
    for number, (meant, typed) in enumerate(("td", "ao", "mn", "sz", "gk", "eu", "iq", "rx")):

        def habit(word: str, _: random.Random, meant: str = meant, typed: str = typed) -> Pair:
            return word.replace(meant, typed, 1), word

        for name, (folders, text, count, rate) in ways.items():
            words = [word for line in text[-200:] for word in line.split() if meant in word]
            picks = zip(*(habit(word, random.Random()) for word in words[:count]), strict=True)
            learned = counted_picks(pa.table(list(picks), ["typed", "intended"]), OWN_SOURCE)
            tables = load_channel_tables(list(map(str, folders)))
            tables |= {key: pa.concat_tables([tables[key], learned[key]]) for key in learned}
            engine = engine_of(folders, error_rate=rate).with_channel(tables)
            pairs = made.changed(text[number::20][:400], (habit, 0.2))
            yield Sample(f"habit {meant}, {name}", pairs, engine, 1.2)


def shouted(pairs: Sequence[Pair]) -> list[Pair]:
    """Put both sides in capitals."""
    return [(typed.upper(), intended.upper()) for typed, intended in pairs]


def _jargon_test() -> Callable[[str, str], bool]:
    """Jargon is in no dictionary or list of typos, and is a term or not far rarer than its word."""
    words = builtin.attested_words("en")
    shares = pc.max_element_wise(words["share"], words["web_share"]).to_pylist()
    share_of = dict(zip(words["word"].to_pylist(), shares, strict=True))
    listed = pc.field("misspelling") | pc.field("mostly_misspelling") | pc.field("ordinary")
    unlisted = set(words.filter(~(listed | pc.field("mostly_labelled")))["word"].to_pylist())
    terms = set(words.filter(pc.field("term"))["word"].to_pylist())

    def is_jargon(typed: str, intended: str) -> bool:
        least = (
            -1.0
            if typed in terms and len(typed) > 3
            else max(share_of.get(intended, 1) / 400, 1e-7)
        )
        return (
            typed != intended and len(typed) > 2 and typed in unlisted and share_of[typed] > least
        )

    return is_jargon
