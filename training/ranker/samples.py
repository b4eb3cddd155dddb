"""The texts with real errors that the ranker is fitted on, each with a model and a weight."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from training.labelled_lines import CORPORA, labelled_rows
from training.models import Models, adapted, engine_of, mistyped
from training.ranker import made_text as made
from training.ranker.examples import Mask, Sample, named_features
from training.ranker.texts import Texts
from training.sets import FITTED, dev_rows, train_rows
from typobeam.model.channel.word_pairs import plain_words
from typobeam.model.decoder.edits import Listing
from typobeam.model.engine import Engine
from typobeam.model.learning.own_terms import word_tokens
from typobeam.model.neural.rescoring import PRUNING
from typobeam.model.ranker.network import Network
from typobeam.store.languages import load_attested, load_context

SYNTHETIC = ("uniform", "spaces")
"""The dev sets whose errors are made."""
# A word of each set counts this much. Those that were chosen or made for their errors count less.
_WEIGHTS = {"queries": 10.0, "web": 12.0, "chat": 12.0, "support": 10.0, "technical": 6.0}
_WEIGHTS |= {"commits": 10.0, "clean": 14.0, "children": 10.0, "uniform": 0.7, "spaces": 1.2}
# A string of the log is a term if it has this many uses, and so many times what errors explain.
_FEWEST_USES, _LEAST_SURPLUS = 5, 8


def is_not_doubled(listed: Listing) -> Mask:
    """Most answers keep a doubled word, whether or not it was meant."""
    return named_features(listed)["doubled"] == 0


def is_ending(listed: Listing) -> Mask:
    """Pick the candidates that only `--also endings` has."""
    return named_features(listed)["wrong_ending"] > 0


def dev_sample(models: Models, name: str, model: str, share: float, **more: object) -> Sample:
    """Make a sample of an English dev set, with a share of the set's weight."""
    fields = {"pairs": dev_rows(models.data, name), "source": name, "only": is_not_doubled} | more
    return Sample(f"{name}, {model}", weight=_WEIGHTS[name] * share, **fields)


def dev_samples(models: Models) -> Iterator[Sample]:
    """The dev sets, with the built-in model and with what else users bring."""
    counted = engine_of(models.counted)
    for name in *FITTED, *SYNTHETIC:
        yield dev_sample(models, name, "built-in", 1.0, engine=engine_of(), is_wide=True)
        yield dev_sample(models, name, "counted", 0.4, engine=counted)
    unlisted = counted.reference._replace(
        code="", attested=load_attested(""), context=load_context("")
    )
    small = (models.counts("corpus-en", "onestop*"),)
    engines = {
        "no lists": replace(counted, reference=unlisted),
        "no context": engine_of(models.counted, decoder="map"),
        "small corpus": engine_of(small),
        "small corpus, no lists": replace(engine_of(small), reference=unlisted),
        "tiny corpus": engine_of(models.tiny),
    }
    for number, (model, engine) in enumerate(engines.items()):
        for name in *FITTED, *SYNTHETIC:
            pairs = dev_rows(models.data, name)[number::4][: 150 if "tiny" in model else 700]
            yield dev_sample(models, name, model, 0.25, engine=engine, pairs=pairs)
    rates = {"uniform": 0.1, "spaces": 0.06, "children": 0.06, "technical": 0.07}
    rates |= {"web": 0.008, "queries": 0.012, "support": 0.002, "commits": 0.001, "clean": 0.001}
    for name, rate in rates.items():
        pairs, engine = dev_rows(models.data, name)[:1500], engine_of(error_rate=rate)
        yield dev_sample(models, name, "own rate", 0.3, engine=engine, pairs=pairs)


def adapted_samples(models: Models, first: Network) -> Iterator[Sample]:
    """The dev sets under `--adapt`, which runs with a ranker that has seen none of them."""
    for name in *FITTED, *SYNTHETIC:
        texts = pa.array([typed for typed, _ in dev_rows(models.data, name)])
        engine = adapted(replace(engine_of(), network=first), texts)
        yield dev_sample(models, name, "adapted", 0.35, engine=engine)


def train_samples(models: Models, texts: Texts) -> Iterator[Sample]:
    """Every one of these rows has an error, so their mended sides stand beside them."""
    data, built_in, counted = models.data, engine_of(), engine_of(models.counted)
    typos, mended = train_rows(data, "typos-en"), [(line, line) for line in texts.mended]
    real = {"missed": 0.08, "only": is_not_doubled}
    yield Sample("typos", typos, built_in, 1.7, is_counted=True, is_wide=True, **real)
    yield Sample("typos, counted", typos[::3], counted, 1.0, is_counted=True, **real)
    yield Sample("mended", mended, built_in, 1.7, missed=0.15, is_wide=True)
    yield Sample("mended, counted", mended[::3], counted, 0.8, missed=0.15)
    careful = engine_of(error_rate=0.002)
    yield Sample("typos, own rate", typos[1::12], careful, 0.6, is_counted=True, **real)
    yield Sample("mended, own rate", mended, careful, 0.6, missed=0.15)
    doubles = [
        (typed, intended)
        for typed, intended in train_rows(data, "small-words-en")
        if re.sub(r"(?i)\b(\w+) \1\b", r"\1", typed) == intended
    ]
    yield Sample("doubled", doubles, built_in, 6.0, only=lambda listed: ~is_not_doubled(listed))
    endings = engine_of(also="endings")
    endings = replace(endings, pruning=PRUNING)
    yield Sample("endings", train_rows(data, "endings-en"), endings, 1.5, 0.1, only=is_ending)
    yield Sample("endings, mended", mended[::3], endings, 0.7, 0.15, only=is_ending)


def labelled_samples(models: Models) -> Iterator[Sample]:
    """Real lines that were chosen for a doubtful word. About half of them have an error."""
    data, built_in = models.data, engine_of()
    real = {"missed": 0.03, "is_counted": True, "only": _is_not_shifted}
    for kind in CORPORA:
        pairs, own = labelled_rows(data, kind), real | {"is_in_corpora": kind != "help channel"}
        yield Sample(f"labelled, {kind}", pairs, built_in, 1.0, is_wide=True, **own)
    pairs, real = labelled_rows(data, "chat", "requests"), real | {"is_in_corpora": True}
    searches = [made.as_searched_pair(*pair) for pair in pairs[::2]]
    yield Sample(
        "labelled searches", searches, built_in, 0.3, **real | {"only": _is_not_possessive}
    )
    pairs = [*pairs, *labelled_rows(data, "help channel", "commits")]
    for number, (model, (engine, stride)) in enumerate(_other_engines(models).items()):
        yield Sample(f"labelled with {model}", pairs[number::stride], engine, 0.6, **real)


def _is_not_shifted(listed: Listing) -> Mask:
    """The labels leave every capital as it was typed."""
    return named_features(listed)["shifted"] == 0


def _is_not_possessive(listed: Listing) -> Mask:
    """People who search leave the apostrophe off `macys` and `mens` on purpose."""
    return named_features(listed)["possessive"] == 0


def _other_engines(models: Models) -> dict[str, tuple[Engine, int]]:
    """Give each model that users may bring its share of the lines, as a stride."""
    return {
        "counted": (engine_of(models.counted), 3),
        "no context": (engine_of(decoder="map"), 16),
        "small corpus": (engine_of((models.counts("corpus-en", "onestop*"),)), 16),
        "tiny corpus": (engine_of(models.tiny), 16),
        "own rate": (engine_of(error_rate=0.01), 12),
    }


def log_samples(models: Models, texts: Texts) -> Iterator[Sample]:
    """The chat log has no answers, but a string is a word when errors cannot explain its count."""
    uses = Counter(word_tokens(pa.array(texts.log)).words.to_pylist())

    def is_term(listed: Listing) -> Mask:
        features = named_features(listed)
        typed, meant = (plain_words(side).to_pylist() for side in (listed.typed(), listed.texts))
        counts, rivals = (np.array([uses[word] for word in side]) for side in (typed, meant))
        rivals = np.maximum(rivals, uses.total() * np.exp(features["candidate_prior"]))
        is_common = counts >= _FEWEST_USES + _LEAST_SURPLUS * rivals * np.exp(features["channel"])
        is_listed = features["mostly_misspelling"] + features["misspelling"]
        is_listed += features["mostly_labelled"]
        is_slip = features["apostrophes"] + features["shifted"] + features["space_errors"]
        is_term = is_common & (is_listed + is_slip + features["ordinary"] == 0)
        # Each term counts for a few of its uses, however many it has.
        return is_term & (
            np.random.default_rng(0).random(len(counts)) * counts < 2 * np.sqrt(counts)
        )

    rows = [(line, line) for line in texts.log]
    yield Sample("log", rows, engine_of(), 0.4, 0.1, only=is_term)
    yield Sample("log, counted", rows[::2], engine_of(models.counted), 0.3, 0.1, only=is_term)


def chord_samples(models: Models, texts: Texts) -> Iterator[Sample]:
    """Simulated slips, on a chord layout."""
    counts, slips = models.counted[0], (models.chords["learned"],)
    pairs = dev_rows(models.data, "chord-train")
    for name, channel in models.chords.items():
        yield Sample(f"chord, {name}", pairs[::2], engine_of((counts, channel)), 2.0, 0.0)
    lines = [made.as_searched(line) for line in texts.talk[:6000]]
    pairs = mistyped(lines, 0.1, models=slips)
    yield Sample("chord, made", pairs[:4000], engine_of((counts, *slips)), 2.0, 0.0)
    yield Sample("chord, built-in", pairs[4000:], engine_of(slips), 0.9, 0.0)
