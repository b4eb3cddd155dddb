"""Compile the decoder's kernel without a model, by calling it on empty arrays of the same types.

No other kernel is called. Two processes that save one kernel at once could mix up its files, and
the process that builds the real model is compiling those others.
"""

import numpy as np

from typobeam.model.candidates.dictionary import Model
from typobeam.model.candidates.index import Index
from typobeam.model.candidates.pruning import Pruning
from typobeam.model.channel.error_model import MISSPELLING, Channel, Smoothing
from typobeam.model.context.network import new_encoder
from typobeam.model.decoder.window import Window
from typobeam.model.decoding import EDITS, Batch
from typobeam.model.lexicon.attested import Attested
from typobeam.model.lexicon.known_words import WORD, Lexicon
from typobeam.model.lexicon.relatives import RELATIVE, Relatives
from typobeam.model.lexicon.unknown_words import Speller
from typobeam.model.monolingual import Monolingual
from typobeam.model.ngrams.language_model import UNIGRAM, LanguageModel
from typobeam.model.options import Options
from typobeam.model.text.script import LETTER, Script
from typobeam.model.text.tokens import TOKEN, Tokens
from typobeam.native.buffers import Strings
from typobeam.store.cache import as_loaded
from typobeam.store.languages import load_context
from typobeam.store.rankers import built_in_ranker

_BYTES, _INT32, _INT64 = np.zeros(0, np.uint8), np.zeros(0, np.int32), np.zeros(0, np.int64)


def compile_decoder() -> None:
    """Decode one empty row, for which the kernel reads nothing of the model."""
    language = LanguageModel(np.zeros(0, UNIGRAM), np.zeros((0, 0), np.float32), _INT64, 1)
    scratch = new_encoder(), _INT64, _INT64, np.zeros((0, 0), np.int16)
    window = Window(load_context(""), np.zeros(0, np.uint16), _INT64, False, *scratch)
    decoder = Monolingual(_blank_model(), language, _INT64, window, built_in_ranker(), Options())
    offsets = np.zeros(2, np.int64)
    row = Batch(Strings(_BYTES, offsets), Tokens(np.zeros(0, TOKEN), offsets), np.ones(1, np.bool_))
    decoder.run(row, EDITS)


def _blank_model() -> Model:
    rates, misspellings = np.zeros((0, 0, 0, 0), np.float32), np.zeros(0, MISSPELLING)
    return Model(
        script=Script(_BYTES, np.zeros(0, LETTER), False, False),
        lexicon=Lexicon(as_loaded(np.zeros(0, WORD)), _BYTES, _INT64, _INT32, 0.0),
        speller=Speller(_INT64, np.zeros((0, 0)), 0.0, 0.0, 0.0),
        fragments=_INT64,
        relatives=Relatives(_INT64, np.zeros(0, RELATIVE), _INT64),
        attested=Attested(_INT64, 0.0, False, _INT64, _INT64, _INT64, _INT64),
        indexes=(Index(_INT32, _INT64), Index(_INT32, _INT64)),
        sounds=_BYTES,
        channel=Channel(_INT64, Smoothing(), rates, _INT64, misspellings, _INT64, 0.0, False),
        pruning=Pruning(),
    )
