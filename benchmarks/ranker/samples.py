"""The texts that the ranker is fitted on, each with a model to decode it and a weight."""

import gzip
import random
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.models import Models
from benchmarks.ranker import made_text as made
from benchmarks.ranker.made_text import Pair
from typobeam.formats.pairs.reader import read_pairs
from typobeam.model.channel.letter_rates import letter_rates
from typobeam.model.channel.word_pairs import plain_words
from typobeam.model.engine import Engine
from typobeam.model.learning.adaptation import expect, maximise, with_learned
from typobeam.model.learning.own_terms import word_tokens
from typobeam.model.noise.mistyping import make_typist
from typobeam.model.noise.perturbation import Noise, perturb
from typobeam.model.options import Options
from typobeam.model.text.script import STAND_INS, unaccented
from typobeam.pipelines.adapt import ROUNDS
from typobeam.store import builtin
from typobeam.store.engines import load_engine
from typobeam.store.languages import load_attested
from typobeam.store.supplies import load_channel_tables

LOGGED = ("queries", "web", "chat", "support", "technical", "commits")
ENGLISH = (*LOGGED, "clean", "learners", "typists", "children")
EDITED_LANGUAGES = ("de", "nl", "fr", "fi", "tr")
# Small sets count for more, and those chosen or made for their errors for less.
_WEIGHTS = {"chat": 2.5, "web": 2.0, "queries": 1.5, "commits": 1.2, "clean": 2.0, "support": 2.0}
_WEIGHTS |= {"learners": 2.5, "children": 2.0, "typists": 1.5, "technical": 1.5}
_WEIGHTS |= {"uniform": 0.6, "spaces": 1.5}


@dataclass(frozen=True)
class Sample:
    name: str
    source: str
    """The set or the language that the text is from, to leave out together."""
    pairs: Sequence[Pair]
    engine: Engine
    weight: float


@cache
def read_set(path: Path) -> list[Pair]:
    table = read_pairs(str(path)).table
    return list(zip(table["typed"].to_pylist(), table["intended"].to_pylist(), strict=True))


def source_of(english_set: str) -> str:
    return english_set if english_set in ENGLISH else "synthetic"


def engine_of(models: Sequence[Path] = (), **options: Any) -> Engine:
    return load_engine(list(map(str, models)), Options(**options))


def mistyped(
    lines: Sequence[str], rate: float, language: str = "en", models: Sequence[Path] = ()
) -> list[Pair]:
    typist = make_typist(letter_rates(load_channel_tables(list(map(str, models)), language)), False)
    typed = perturb(pa.array(lines), np.arange(len(lines)), typist, Noise(rate)).typed
    return list(zip(typed.to_pylist(), lines, strict=True))


def adapted(engine: Engine, texts: pa.Array, models: Sequence[Path] = ()) -> Engine:
    """Do what `adapt` does, in this process and so with the engine's own ranker."""
    start, learned = load_channel_tables(list(map(str, models))), engine
    for number in range(ROUNDS):
        tables = maximise(expect(learned, texts), start, engine, number, ROUNDS)
        learned = with_learned(engine, tables)
    return learned


def all_samples(models: Models) -> Iterator[Sample]:
    yield from _english(models)
    yield from _other_models(models)
    yield from _made_english(models)
    yield from _real_jargon(models)
    yield from _other_languages(models)


def _dev(models: Models, name: str) -> list[Pair]:
    return _sound(read_set(models.data / f"dev/{name}.tsv"))


def _sound(pairs: Sequence[Pair]) -> list[Pair]:
    """Leave out the rows whose answer has a space for an apostrophe, as some prompts to type do."""
    return [pair for pair in pairs if not re.search(r"[a-zI] (s|t|m|ll|re|ve) ", pair[1])]


def _english(models: Models) -> Iterator[Sample]:
    for model, engine in ("built-in", engine_of()), ("standard", engine_of(models.standard)):
        for name in (*ENGLISH, "uniform", "spaces"):
            weight = _WEIGHTS.get(name, 1.0) * (1.0 if model == "built-in" else 0.7)
            yield Sample(f"{name}, {model}", source_of(name), _dev(models, name), engine, weight)
    for name, channel in models.chords.items():
        engine = engine_of((models.standard[0], channel))
        yield Sample(f"chord, {name}", "synthetic", _dev(models, "chord"), engine, 0.8)
    yield Sample("chord, more", "synthetic", _dev(models, "chord-train"), engine, 0.5)
    # The chord sets repeat a few hundred phrases.
    slips = (models.chords["learned"],)
    for name, stride in ("typists", 3), ("learners", 1), ("web", 2):
        lines = sorted({made.as_searched(line) for _, line in _dev(models, name)[::stride]})
        pairs, engine = mistyped(lines, 0.1, models=slips), engine_of((models.standard[0], *slips))
        yield Sample(f"chord, {name}", name, pairs, engine, 0.6)


def _other_models(models: Models) -> Iterator[Sample]:
    """Show the ranker what else users bring: small corpora, no word lists, and other options."""
    standard = engine_of(models.standard)
    unlisted = standard.reference._replace(code="", attested=load_attested(""))
    small = (models.counts("corpus-en", "onestop*"),)
    engines = {
        "no lists": replace(standard, reference=unlisted),
        "no context": engine_of(models.standard, decoder="map"),
        "small corpus": engine_of(small),
        "small corpus, no lists": replace(engine_of(small), reference=unlisted),
        "tiny corpus": engine_of(models.tiny),
    }
    for number, (model, engine) in enumerate(engines.items()):
        for name in ENGLISH:
            pairs = _dev(models, name)[number::5][: 150 if model == "tiny corpus" else 700]
            yield Sample(f"{name}, {model}", name, pairs, engine, 0.5)
    rates = {"uniform": 0.1, "spaces": 0.06, "children": 0.06, "technical": 0.07, "learners": 0.06}
    rates |= {"web": 0.008, "queries": 0.012, "support": 0.002, "commits": 0.002, "clean": 0.002}
    for name, rate in rates.items():
        engine = engine_of(error_rate=rate)
        yield Sample(f"{name}, own rate", source_of(name), _dev(models, name)[:1500], engine, 0.5)
    for model, folders in ("built-in", ()), ("standard", models.standard):
        for name in *ENGLISH, "spaces":
            pairs = _dev(models, name)
            engine = adapted(engine_of(folders), pa.array([typed for typed, _ in pairs]), folders)
            weight = _WEIGHTS[name] * (0.2 if folders else 0.4)
            yield Sample(f"{name}, {model}, adapted", source_of(name), pairs, engine, weight)


def _made_english(models: Models) -> Iterator[Sample]:
    """The standard model has seen the corpora and the lists of typos, so it gets neither."""
    data, built_in, standard = models.data, engine_of(), engine_of(models.standard)
    typists, technical = read_set(data / "typos/typists.tsv"), made.python_documentation(12_000)
    names = "wikipedia-0", "oanc-biomed-plos", "sgd-user-turns", "gum-open-genres"
    prose = [s for n in names for s in made.corpus_sentences(data / f"corpus-en/{n}.txt.gz", 2500)]
    listed = [
        pair for name in ("toefl.tsv", "twitter.csv") for pair in read_set(data / f"typos/{name}")
    ]
    searched = [made.as_searched(line) for line in prose]
    names = "wikipedia-1", "wikipedia-2", "oanc-biomed-plos"
    edited = {s for n in names for s in made.corpus_sentences(data / f"corpus-en/{n}.txt.gz", 9000)}
    for name, pairs, weight in [
        ("typists", _sound(typists), 0.5),
        ("prose", made.changed(prose, made.from_list(listed), 0.015), 0.25),
        ("names", [(line, line) for line in sorted(edited - set(prose))], 0.5),
        ("searches", mistyped(searched, 0.015, models=models.standard), 0.25),
    ]:
        yield Sample(f"more {name}", name, pairs, built_in, weight)
    names = "tatoeba", "common-voice", "openstax", "onestopenglish"
    plain = [s for n in names for s in made.corpus_sentences(data / f"corpus-en/{n}.txt.gz", 2500)]
    plain = [line.replace("’", "'") for line in sorted(plain, key=lambda line: line[::-1][2:])]
    spelled = read_set(data / "typos/birkbeck.dat")
    for name, pairs in [
        ("learners", made.changed(plain[::2], made.from_list(listed), 0.07)),
        ("children", made.changed(plain[1::4], made.from_list(spelled), 0.06)),
    ]:
        yield Sample(f"more {name}", "essays", pairs, built_in, 0.5)
    casual = [line.lower().rstrip(".") for line in (*plain, *technical)]
    random.Random(0).shuffle(casual)
    short = [made.as_searched(line) for line in casual]
    sounds = made.from_list(homophones())
    kinds = {
        "technical": mistyped(technical, 0.004, models=models.standard),
        "technical, in lower case": mistyped([t.lower() for t in technical[:3000]], 0.004),
        "stray keys": made.changed([*plain[4::7], *technical[:500]], made.stray_key, 0.06),
        "misread": made.changed([*plain[5::7], *technical[500:1000]], made.misread, 0.08),
        "shift key": made.changed(plain[::7], made.shift_key, 0.25),
        "shouted": _shouted(mistyped([*plain[3::7], *technical[:600]], 0.04)),
        "stretched": made.changed(plain[1::7], made.stretched, 0.08),
        "sound-alikes": made.changed(plain[2::3], sounds, 0.04),
        "tokens": mistyped([made.as_tokens(line) for line in plain[3::7]], 0.01),
        "jargon": made.with_jargon(mistyped(casual, 0.6), _jargon_test())[:2000],
        "jargon among typos": made.with_jargon(mistyped(short, 0.7), _jargon_test(), 0.4),
        "codes": made.changed([*plain[::11], *technical[:1000]], made.as_code, 0.1),
        "cut words": made.changed(casual[:1200], made.cut_and_mistyped, 0.15),
        "broken lines": [(line, line) for line in map(made.after_broken_word, technical[:600])],
    }
    noisy = {
        "short and noisy": mistyped([made.as_searched(line) for line in plain[6::7]], 0.45),
        "random letters": made.changed(map(made.as_searched, plain[::9]), made.random_letter, 0.45),
    }
    for model, engine in ("built-in", built_in), ("standard", standard):
        for name, pairs in kinds.items():
            yield Sample(f"made {name}, {model}", "made", pairs, engine, 0.25)
        for name, pairs in noisy.items():
            yield Sample(f"made {name}, {model}", "made", pairs, engine, 0.16)


def _shouted(pairs: Sequence[Pair]) -> list[Pair]:
    return [(typed.upper(), intended.upper()) for typed, intended in pairs]


def _real_jargon(models: Models) -> Iterator[Sample]:
    """Teach the ranker what `adapt` knows: the chat log's rows that have a term in doubt.

    Their answers are model-labelled. The log's second half is left for reading edits in.
    """
    with gzip.open(models.data / "logs/ubuntu-chat.txt.gz", "rt", encoding="utf-8") as file:
        lines = file.read().splitlines()
    texts = pa.array(lines[: len(lines) // 2])
    teacher, listed = adapted(engine_of(), texts), engine_of().ranked(texts)
    teacher = teacher.with_words(_shorthand(teacher, texts))
    terms = pc.is_in(plain_words(listed.typed()), pa.array(teacher.options.words))
    doubted = np.asarray(terms) & (listed.records["posterior"] > 0.2)
    typed = texts.take(np.unique(listed.records["row"][doubted]))
    pairs = list(zip(typed.to_pylist(), teacher.decode(typed).corrected.to_pylist(), strict=True))
    yield Sample("log, built-in", "log", pairs, engine_of(), 0.3)
    yield Sample("log, standard", "log", pairs[::2], engine_of(models.standard), 0.3)


def _shorthand(engine: Engine, texts: pa.Array) -> list[str]:
    """List short strings, such as `u`, that are rare elsewhere and mostly left as typed here."""
    uses = Counter(word_tokens(texts).words.to_pylist())
    edited = Counter(plain_words(engine.decode(texts).edits["typed"].combine_chunks()).to_pylist())
    words = builtin.attested_words("en")
    listed = words.filter(pc.field("misspelling") | pc.field("mostly_misspelling"))["word"]
    common = words.filter(pc.field("share") > 2e-4)["word"]
    excluded = {*listed.to_pylist(), *common.to_pylist()}
    return sorted(
        word
        for word, count in uses.items()
        if len(word) <= 3 and count >= 30 and edited[word] < count / 8 and word not in excluded
    )


def _jargon_test() -> Callable[[str, str], bool]:
    """Jargon is in no dictionary or list of typos, and is not far rarer than its neighbour."""
    words = builtin.attested_words("en")
    shares = pc.max_element_wise(words["share"], words["web_share"]).to_pylist()
    share_of = dict(zip(words["word"].to_pylist(), shares, strict=True))
    listed = pc.field("misspelling") | pc.field("mostly_misspelling") | pc.field("ordinary")
    unlisted = set(words.filter(~listed)["word"].to_pylist())

    def is_jargon(typed: str, intended: str) -> bool:
        least = max(share_of.get(intended, 1) / 400, 1e-7)
        return (
            typed != intended and len(typed) > 2 and typed in unlisted and share_of[typed] > least
        )

    return is_jargon


def homophones() -> list[Pair]:
    pairs = builtin.sound_alikes("en").to_pylist()
    common = set(builtin.common_words().filter(pc.field("language") == "en")["word"].to_pylist())
    return [(p["typed"], p["intended"]) for p in pairs if p["exact"] and p["typed"] in common]


def _other_languages(models: Models) -> Iterator[Sample]:
    swedish = _dev(models, "swedish")
    counted = engine_of((models.counts("corpus-sv"),))
    yield Sample("swedish, counted", "sv", swedish, counted, 2.0)
    clean = {"sv": [intended for _, intended in swedish]}
    yield Sample("sv-unaccented, counted", "sv", _stripped(clean["sv"], {}), counted, 0.3)
    for name, code, weight in (
        ("swedish", "sv", 2.0),
        ("spanish", "es", 1.5),
        ("russian", "ru", 1.5),
    ):
        yield Sample(name, code, _dev(models, name), engine_of(language=code), weight)
    for code in EDITED_LANGUAGES:
        engine, pairs = engine_of(language=code), _dev(models, f"languages/{code}-clean")
        clean[code] = [intended for _, intended in pairs]
        yield Sample(f"{code}-clean", code, pairs, engine, 1.4)
        yield Sample(f"{code}-mistyped", code, mistyped(clean[code], 0.05, code), engine, 1.0)
        short = [made.as_searched(line) for line in clean[code][:500]]
        yield Sample(f"{code}-short", code, mistyped(short, 0.1, code), engine, 0.5)
    for code in "de", "nl", "fi":
        pairs = _shouted(mistyped(clean[code][500:], 0.05, code))
        yield Sample(f"{code}-shouted", code, pairs, engine_of(language=code), 0.5)
    for code in "de", "fr", "tr":
        pairs = _dev(models, f"languages/{code}-unaccented")
        yield Sample(f"{code}-unaccented", code, pairs, engine_of(language=code), 0.8)
    clean["es"] = [intended for _, intended in _dev(models, "spanish")[:800]]
    for code, spellings in ("de", STAND_INS), ("fi", {}), ("sv", {}), ("es", {}):
        pairs = _stripped(clean[code][:800], spellings)
        yield Sample(f"{code}-stripped", code, pairs, engine_of(language=code), 0.4)


def _stripped(lines: Sequence[str], spellings: dict[str, str]) -> list[Pair]:
    def plain(match: re.Match[str]) -> str:
        small = match[0].lower()
        spelled = spellings.get(small) or unaccented(small[0])
        return spelled if match[0] == small else spelled.capitalize()

    return [
        (re.sub(r"[^\0-\x7f]", plain, unicodedata.normalize("NFC", line)), line) for line in lines
    ]
