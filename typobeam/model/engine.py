"""The corrector over Arrow arrays. Every command and the public `Corrector` decode through it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from typobeam.errors import TypobeamError
from typobeam.model.candidates.dictionary import Dictionary, assemble_model, with_added_words
from typobeam.model.candidates.pruning import Pruning, pruning_for
from typobeam.model.candidates.search_space import MAX_CANDIDATES
from typobeam.model.channel.error_model import Channel, compile_channel
from typobeam.model.channel.word_pairs import plain_words
from typobeam.model.choosing.decisions import Decisions
from typobeam.model.choosing.errors import with_errors
from typobeam.model.choosing.keeping import kept_edits
from typobeam.model.choosing.splicing import with_edits
from typobeam.model.context.network import ContextNetwork
from typobeam.model.decoder.edits import (
    KEEP,
    NON_WORD,
    Listing,
    apply_edits,
    arcs_table,
    edits_table,
    joined,
)
from typobeam.model.decoder.phrases import Phrases, compile_phrases, match_phrases
from typobeam.model.decoder.window import new_window
from typobeam.model.decoding import ARCS, CANDIDATES, EDITS, RANKED, Batch
from typobeam.model.lexicon.attested import Attested
from typobeam.model.lexicon.identification import Identifier, choose_languages, is_foreign
from typobeam.model.lexicon.known_words import ADDED_WORDS, RARE_WORD_PRIOR
from typobeam.model.lexicon.relatives import ENDING
from typobeam.model.lexicon.terms import Terms, compile_pairs, in_own_case, parse_terms
from typobeam.model.monolingual import Monolingual
from typobeam.model.ngrams.language_model import LanguageModel
from typobeam.model.ngrams.vocabulary import CLASSES
from typobeam.model.options import ENDINGS, Options
from typobeam.model.ranker.network import Network
from typobeam.model.ranker.selection import choose_edits
from typobeam.model.regions import base_language
from typobeam.model.repeats import distinct_texts, repeated_edits, words_by_row
from typobeam.model.text.alphabet import spell
from typobeam.model.text.markup import mask_markup
from typobeam.model.text.tokens import MAX_BATCH_BYTES, tokenize
from typobeam.native.buffers import from_arrow
from typobeam.native.hashing import find_all, string_keys
from typobeam.schemas.tables import TERM_PAIRS

if TYPE_CHECKING:
    from typobeam.model.neural.rescoring import Rescorer

Texts: TypeAlias = pa.Array | pa.ChunkedArray


class Decoded(NamedTuple):
    corrected: pa.Array
    edits: pa.Table
    """`row`, the place in the batch; then EDIT_FIELDS and `error`."""
    words: int
    languages: pa.Array | None = None
    """Each row's language, where the options name several."""


class State(NamedTuple):
    """An arc of the lattice. Offsets are code points, and scores natural logs."""

    start: int
    stop: int
    typed: str
    word: str
    kind: str
    channel: float
    language: float
    posterior: float
    chosen: bool
    confidence: float | None = None
    """The ranker's probability that this edit is right; None if it was not ranked."""


class Reference(NamedTuple):
    """What is known of a model's language beyond the model's own tables."""

    code: str
    """Empty for a corpus in none of the built-in languages."""
    attested: Attested
    identifier: Identifier
    context: ContextNetwork
    engine_for: Callable[[str], "Engine"]
    """Loads the engine for rows of another language that the options name."""
    borrowed: pa.Table = ADDED_WORDS.empty_table()
    """The words of those other languages."""


@dataclass(frozen=True, eq=False)
class Engine:
    """Safe to share between threads."""

    dictionary: Dictionary
    language: LanguageModel
    channel_for: Callable[[str], Channel]
    """Compiles the channel for an alphabet, to which a user's words may add letters."""
    network: Network
    reference: Reference
    options: Options
    term_pairs: pa.Table = field(default_factory=TERM_PAIRS.empty_table)
    pruning: Pruning | None = None
    """By default, what suits the channel."""
    rescorer: "Rescorer | None" = None

    def with_channel(self, tables: dict[str, pa.Table]) -> "Engine":
        """Return an engine whose channel is compiled from other tables."""
        shares = self.dictionary.letter_shares
        return replace(self, channel_for=cache(partial(compile_channel, tables, shares=shares)))

    def with_words(self, words: Sequence[str]) -> "Engine":
        """Return an engine that has some more of the user's terms."""
        return replace(self, options=replace(self.options, words=(*self.options.words, *words)))

    def decode(self, texts: Texts) -> Decoded:
        """Correct each text. Nulls stay null, and a text that repeats is decoded once."""
        distinct, places = distinct_texts(texts)
        batch = _tokenized(distinct)
        listed, languages = self._list(batch, RANKED if self.rescorer else EDITS)
        listed, chosen = self._choose(batch, listed)
        corrected = apply_edits(listed.take(chosen))
        edits, words = _labelled_edits(listed, chosen), words_by_row(batch.tokens)
        if self.options.skip or self.options.decisions:
            edits = kept_edits(edits, self._decisions, self.options.skip)
            corrected = with_edits(distinct.cast(corrected.type), edits)
        if places is not None:
            corrected, words = corrected.take(places), words[places]
            edits = repeated_edits(edits, places)
            languages = None if languages is None else languages.take(places)
        if texts.null_count:
            corrected = pc.if_else(np.asarray(texts.is_valid()), corrected, None)
        return Decoded(corrected, edits, int(words.sum()), languages)

    def ranked(self, texts: Texts) -> Listing:
        """List the candidates that the ranker weighs, with their features."""
        listed, _ = self._list(_tokenized(texts), RANKED)
        return listed.take(np.flatnonzero(listed.records["ranked"]))

    def arcs(self, texts: Texts) -> pa.Table:
        """List every arc of each text's lattice, in order: `row`, then the fields of State."""
        batch = _tokenized(texts)
        listed, chosen = self._choose(batch, self._list(batch, ARCS)[0])
        if self.options.skip or self.options.decisions:
            edits = _labelled_edits(listed, chosen).append_column("record", [chosen])
            chosen = kept_edits(edits, self._decisions, self.options.skip)["record"].to_numpy()
        records = listed.records
        edit = np.searchsorted(records["stop"][chosen], records["start"], "right")
        is_clear = np.append(records["start"][chosen], np.inf)[edit] >= records["stop"]
        is_chosen = is_clear & (records["kind"] == KEEP) & (records["label"] < 0)
        is_chosen[chosen] = True
        arcs = arcs_table(listed).append_column("chosen", pa.array(is_chosen))
        is_shown = (records["kind"] != KEEP) | (records["label"] < 0)
        return arcs.filter(is_shown & (records["stop"] > records["start"]))

    def trellis(self, text: str) -> list[State]:
        """List every arc of one text's lattice."""
        arcs = self.arcs(pa.array([text], pa.string())).select(State._fields)
        return [State(**arc) for arc in arcs.to_pylist()]

    def suggest(self, words: Texts, n: int = 5) -> pa.ListArray:
        """List up to `n` other candidates of each word, likeliest first."""
        if not 1 <= n <= MAX_CANDIDATES:
            raise TypobeamError(f"the number of suggestions must be from 1 to {MAX_CANDIDATES}.")
        listed = self.candidates(words, n)
        others = listed.take(np.flatnonzero(listed.records["kind"] != KEEP))
        offsets = np.searchsorted(others.records["row"], np.arange(len(words) + 1))
        texts = in_own_case(others.texts, self._terms.cased)
        return pa.ListArray.from_arrays(offsets.astype(np.int32), texts)

    def candidates(self, words: Texts, n: int) -> Listing:
        """List each word and `n` of its candidates. Their `channel` includes their prior."""
        return self._monolingual.run(_tokenized(words), CANDIDATES, n)

    def knows(self, words: pa.Array) -> NDArray[np.bool_]:
        """Tell which words are the user's own or have their own place in the language model."""
        entries = self._entries(words)
        is_phrase = pc.is_in(
            plain_words(words), plain_words(pa.array(self._terms.phrases, "string"))
        )
        return np.asarray((entries["id"] >= CLASSES) | entries["protected"] | np.asarray(is_phrase))

    def priors(self, words: pa.Array) -> NDArray[np.float32]:
        """Return each word's log-probability out of context; minus infinity if it is unknown."""
        return self._entries(words)["prior"]

    def offers(self, typed: pa.Array, intended: pa.Array) -> NDArray[np.bool_]:
        """Tell whether each intended string is a candidate of the typed one, decoded alone."""
        found, wanted, batch = (
            np.zeros(len(typed), np.bool_),
            plain_words(intended),
            _tokenized(typed),
        )
        for listing, suggestions in (ARCS, 0), (CANDIDATES, self.options.states):
            listed = self._monolingual.run(batch, listing, suggestions)
            rows = listed.records["row"].copy()
            found[rows[np.asarray(pc.equal(plain_words(listed.texts), wanted.take(rows)))]] = True
        return found | np.asarray(pc.equal(plain_words(typed), wanted))

    def _list(self, batch: Batch, listing: int) -> tuple[Listing, pa.Array | None]:
        """Run each row through the models of its language."""
        if not self.options.is_multilingual:
            return self._monolingual.run(batch, listing), None
        asked = {base_language(code): code for code in self.options.languages}
        codes = choose_languages(self.reference.identifier, batch.rows.data, batch.tokens, [*asked])
        for base, code in asked.items():
            codes = np.where(codes == base, code, codes)
        listings = [
            self._monolingual.run(batch._replace(wanted=codes == self.reference.code), listing)
        ]
        for code in sorted(
            set(self.options.languages or codes) & set(codes) - {"", self.reference.code}
        ):
            other = self.reference.engine_for(code)._monolingual
            listings.append(other.run(batch._replace(wanted=codes == code), listing))
        return joined(listings), pa.array(codes, pa.string(), mask=codes == "")

    def _choose(self, batch: Batch, listed: Listing) -> tuple[Listing, NDArray[np.int64]]:
        """Add the matches of the user's terms to the candidates, and choose among them all."""
        if self.reference.code and not self.options.is_multilingual:
            self._leave_foreign_rows(batch, listed.records)
        if self.rescorer:
            self.rescorer.rescore(listed)
        if self._phrases is not None:
            listed = joined([listed, self._matches(self._phrases, batch)])
        if len(self._terms.cased):
            listed = listed._replace(texts=in_own_case(listed.texts, self._terms.cased))
        chosen = choose_edits(listed.records, self.options.min_confidence)
        return listed, chosen[listed.records["kind"][chosen] != KEEP]

    def _leave_foreign_rows(self, batch: Batch, records: NDArray[np.void]) -> None:
        rows = np.unique(records["row"][records["right"] > 0])
        identifier, code = self.reference.identifier, base_language(self.reference.code)
        foreign = rows[is_foreign(identifier, batch.rows.data, batch.tokens, rows, code)]
        records["right"][np.isin(records["row"], foreign)] = 0

    def _matches(self, phrases: Phrases, batch: Batch) -> Listing:
        """Match phrases. One that differs only in a common word is left to the ranker."""
        matches = match_phrases(phrases, batch.rows, batch.tokens)
        words = pc.split_pattern(plain_words(matches.typed()), " ")
        entries = self._entries(words.flatten())
        is_odd = ~entries["protected"] & (entries["prior"] < RARE_WORD_PRIOR)
        has_odd = np.bincount(pc.list_parent_indices(words), is_odd, len(words)) > 0
        return matches.take(np.flatnonzero(has_odd | (matches.records["kind"] != NON_WORD)))

    def _entries(self, words: pa.Array) -> NDArray[np.void]:
        lexicon, alphabet = self._with_terms.lexicon, self._with_terms.alphabet
        places = find_all(lexicon.table, string_keys(spell(plain_words(words), alphabet)))
        entries = np.zeros(len(places), lexicon.words.dtype)
        entries["prior"] = -np.inf
        entries[places >= 0] = lexicon.words[places[places >= 0]]
        return entries

    @cached_property
    def _decisions(self) -> Decisions:
        return Decisions(self.options.decisions)

    @cached_property
    def _terms(self) -> Terms:
        return parse_terms(self.options.words)

    @cached_property
    def _phrases(self) -> Phrases | None:
        return compile_phrases(self._terms) if self._terms.phrases or self._terms.rules else None

    @cached_property
    def _with_terms(self) -> Dictionary:
        own, borrowed = self._terms.words, self.reference.borrowed
        if len(own) + len(borrowed) == 0:
            return self.dictionary
        borrowed = borrowed.filter(
            pc.invert(pc.is_in(borrowed["word"], own["word"].combine_chunks()))
        )
        return with_added_words(self.dictionary, pa.concat_tables([own, borrowed]))

    @cached_property
    def _monolingual(self) -> Monolingual:
        dictionary = self._with_terms
        channel = self.channel_for(dictionary.alphabet)
        channel = channel._replace(error_rate=self.options.error_rate or channel.error_rate)
        pruning = self.pruning or pruning_for(channel)
        model = assemble_model(
            dictionary, channel, self.reference.attested, pruning, self.reference.code
        )
        pairs = pa.concat_tables([self.term_pairs, self._terms.pairs])
        gains = compile_pairs(pairs, dictionary.lexicon, dictionary.alphabet)
        model = model._replace(mends_endings=ENDINGS in self.options.also)
        window = new_window(self.reference.context, dictionary)
        return Monolingual(model, self.language, gains, window, self.network, self.options)


def _labelled_edits(listed: Listing, chosen: NDArray[np.int64]) -> pa.Table:
    return with_errors(edits_table(listed, chosen), listed.records["relation"][chosen] == ENDING)


def _tokenized(texts: Texts) -> Batch:
    rows = from_arrow(texts)
    if len(rows.data) > MAX_BATCH_BYTES // 2:
        raise TypobeamError("a batch of texts holds more than 1 GB. Pass fewer at a time.")
    return Batch(rows, tokenize(mask_markup(rows)), np.ones(len(texts), np.bool_))
