"""The ways in which `count` and `score` cut text into sentences of tokens."""

import hashlib
import logging
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, lru_cache
from itertools import chain
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import Folder, is_folder, open_folder
from typobeam.formats.ngrams import ccnet
from typobeam.formats.ngrams.arpa import without_blanks
from typobeam.formats.storage.files import is_file, open_stored
from typobeam.model.ngrams.records import Ids, Integers
from typobeam.model.ngrams.words import (
    END_ID,
    MARKERS,
    Sentences,
    WordSet,
    cut_sentences,
    split_lines,
    split_sentences,
)
from typobeam.native.buffers import to_arrow
from typobeam.schemas.tables import TOKENIZER

WORDS, BLANKS, CHARACTERS = "words", "blanks", "characters"
SENTENCEPIECE, HUGGING_FACE = "sentencepiece", "huggingface"
NORMALIZERS = {"ccnet": ccnet.normalize}

# The tokens of all the lines end to end, as places among some spellings, and each line's number.
_Encoded = tuple[pa.Array, Ids, Integers]

_SPACE = "▁"
_LARGEST_FILE = 1 << 29
# Thai, Lao, Myanmar, Khmer, kana and Han.
_UNSPACED = re.compile(r"[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]{5,}")
_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 100, 200

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Tokenizer:
    """A kind of token, and how text is normalized first. It travels whole to the workers."""

    kind: str = WORDS
    normalize: str | None = None
    content: bytes = field(default=b"", repr=False)
    """The SentencePiece model or the tokenizer.json."""

    def __post_init__(self) -> None:
        if self.kind not in (WORDS, BLANKS, *_ENCODERS):
            raise TypobeamError(
                f"the model's tokenizer, {self.kind}, is unknown. Upgrade typobeam."
            )
        if self.normalize not in (None, *NORMALIZERS):
            raise TypobeamError(f"normalize takes {', '.join(NORMALIZERS)}, not {self.normalize}.")

    @classmethod
    def named(cls, name: Any, tokenized: bool = False) -> Self | None:
        """Return what the options `tokenizer` and `tokenized` ask for, or None if neither does."""
        if name is not None and tokenized:
            raise TypobeamError("--tokenized takes text as it is cut, so it takes no --tokenizer.")
        if name is None or isinstance(name, cls):
            return cls(BLANKS) if tokenized else name
        if (name := str(name)) in (WORDS, CHARACTERS):
            return cls(name)
        if is_folder(name):
            return cls.of_folder(open_folder(name))
        if not is_file(name):
            raise TypobeamError(
                f"--tokenizer {name}: no such file. Give characters, words, a SentencePiece "
                "model, a tokenizer.json or a folder that count wrote."
            )
        with open_stored(name) as file:
            content = file.read(_LARGEST_FILE).removeprefix(b"\xef\xbb\xbf")
        found = cls(HUGGING_FACE if content.lstrip()[:1] == b"{" else SENTENCEPIECE, None, content)
        found.check(name)
        return found

    @classmethod
    def of_folder(cls, folder: Folder) -> Self:
        """Return how the text of a model was cut."""
        settings = folder.manifest.settings
        kind = settings.get("tokenizer", BLANKS if settings.get("tokenized") else WORDS)
        stored = (
            folder.read("tokenizer", TOKENIZER) if kind in (SENTENCEPIECE, HUGGING_FACE) else None
        )
        return cls(kind, settings.get("normalize"), stored[0][0].as_py() if stored else b"")

    @property
    def settings(self) -> dict[str, Any]:
        """What a manifest records. Earlier releases take any tokens but words as `tokenized`."""
        settings: dict[str, Any] = {"tokenized": self.kind != WORDS}
        if self.kind in _ENCODERS:
            settings["tokenizer"] = self.kind
        if self.content:
            settings["tokenizer_sha256"] = hashlib.sha256(self.content).hexdigest()
        return settings | ({"normalize": self.normalize} if self.normalize else {})

    @property
    def tables(self) -> dict[str, pa.Table]:
        """What a model's folder needs in order to cut other text alike."""
        return {"tokenizer": pa.table([[self.content]], TOKENIZER)} if self.content else {}

    @property
    def tokens_per_word(self) -> int:
        """About how many tokens a word becomes, which sizes the batches of counting."""
        return 6 if self.kind == CHARACTERS else 2 if self.content else 1

    def __str__(self) -> str:
        names = {WORDS: "words", BLANKS: "--tokenized", CHARACTERS: "--tokenizer characters"}
        name = names.get(self.kind) or f"the tokenizer {self.settings['tokenizer_sha256'][:8]}"
        return name + (f" and --normalize {self.normalize}" if self.normalize else "")

    def check(self, path: str) -> None:
        """Load any file's content now, and blame `path` if that fails."""
        try:
            _ENCODERS[self.kind](self.content) if self.content else None
        except ImportError as error:
            raise TypobeamError(
                f"{path} needs {error.name}. Install it with: pip install 'typobeam[tokenizers]'"
            ) from None
        # Each library raises errors of its own, some of them a bare Exception.
        except Exception as error:
            reason = " ".join(str(error).split())[:100]
            raise TypobeamError(
                f"{path} is neither a SentencePiece model nor a tokenizer.json ({reason})."
            ) from None

    def cut(self, texts: pa.Array | pa.ChunkedArray) -> Sentences:
        """Cut rows into sentences. For all tokens but words, a sentence is a line."""
        if self.normalize:
            texts = NORMALIZERS[self.normalize](texts)
        if self.kind in (WORDS, BLANKS):
            self.warn_if_unspaced(texts)
            return (cut_sentences if self.kind == WORDS else split_sentences)(texts)
        text, first_lines = split_lines(texts)
        lines = pc.utf8_rtrim(to_arrow(text), "\r\n")
        spellings, ids, lengths = _ENCODERS[self.kind](self.content)(lines)
        # A batch uses few of a large vocabulary's tokens, and each is looked up in the model.
        is_used = np.bincount(ids, minlength=len(spellings)) > 0
        ids = (np.cumsum(is_used, dtype=np.int32) + len(MARKERS) - 1).take(ids)
        words = pa.concat_arrays([MARKERS, spellings.filter(is_used)])
        offsets = np.concatenate([[0], np.cumsum(lengths + 1)])
        return Sentences(words, np.insert(ids, np.cumsum(lengths), END_ID), offsets[first_lines])

    def warn_if_unspaced(self, texts: pa.Array | pa.ChunkedArray) -> None:
        """Warn, once in a process, if the first rows are mostly in a script without spaces."""
        rows = pc.utf8_slice_codeunits(
            texts[:_SAMPLE_ROWS].cast(pa.string()), 0, _SAMPLE_CHARACTERS
        )
        sample = "".join(rows.drop_null().to_pylist())
        if self.kind in (WORDS, BLANKS) and 3 * len("".join(_UNSPACED.findall(sample))) > len(
            sample
        ):
            _warn_of_unspaced()


@cache
def _warn_of_unspaced() -> None:
    _log.warning(
        "Much of the text has no spaces between its words, so whole phrases become one token. "
        "Count and score it with --tokenizer characters, or with a SentencePiece model."
    )


def _characters(lines: pa.Array) -> _Encoded:
    """Each code point is a token, and so is each run of white space within a line."""
    lines = pc.binary_join(pc.utf8_split_whitespace(pc.utf8_trim_whitespace(lines)), _SPACE)
    whole = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "")[0].as_py()
    points = np.frombuffer(whole.encode("utf-32-le"), np.uint32)
    is_used = np.bincount(points) > 0
    spellings = pa.array(map(chr, np.flatnonzero(is_used)), pa.string())
    ids = (np.cumsum(is_used, dtype=np.int32) - 1).take(points)
    return without_blanks(spellings), ids, pc.utf8_length(lines).to_numpy().astype(np.int64)


@lru_cache(maxsize=4)
def _sentencepiece(content: bytes) -> Callable[[pa.Array], _Encoded]:
    import sentencepiece

    model = sentencepiece.SentencePieceProcessor.from_proto(content)
    pieces = without_blanks(pa.array(model.id_to_piece(list(range(model.piece_size())))))

    def encode(lines: pa.Array) -> _Encoded:
        texts = lines.to_pylist()
        encoded = model.encode(texts, return_type="numpy", num_threads=1) if texts else []
        ids = np.concatenate([np.zeros(0, np.int32), *encoded])
        lengths = np.fromiter(map(len, encoded), np.int64, len(encoded))
        if not len(unknown := np.flatnonzero(ids == model.unk_id())):
            return pieces, ids, lengths
        # Where the model has no piece, the token is the text itself, as `spm_encode` gives it.
        ends, others = np.cumsum(lengths), WordSet()
        rows = np.searchsorted(ends, unknown, "right")
        spelt = {row: model.encode(texts[row], return_type=str) for row in set(rows.tolist())}
        surfaces = [spelt[row][at] for row, at in zip(rows, unknown - ends[rows], strict=True)]
        ids[unknown] = len(pieces) + others.number(without_blanks(pa.array(surfaces)))
        return pa.concat_arrays([pieces, others.words]), ids, lengths

    return encode


@lru_cache(maxsize=4)
def _hugging_face(content: bytes) -> Callable[[pa.Array], _Encoded]:
    import tokenizers

    described = tokenizers.Tokenizer.from_str(content.decode())
    described.padding = described.truncation = None
    model = described.compile()
    by_id = {number: token for token, number in model.get_vocab().items()}
    tokens = without_blanks(pa.array([by_id.get(n, "") for n in range(max(by_id) + 1)]))

    def encode(lines: pa.Array) -> _Encoded:
        encoded = [e.ids for e in model.encode_batch(lines.to_pylist(), add_special_tokens=False)]
        lengths = np.fromiter(map(len, encoded), np.int64, len(encoded))
        return tokens, np.fromiter(chain.from_iterable(encoded), np.int32, lengths.sum()), lengths

    return encode


_ENCODERS: dict[str, Callable[[bytes], Callable[[pa.Array], _Encoded]]] = {
    CHARACTERS: lambda _: _characters,
    SENTENCEPIECE: _sentencepiece,
    HUGGING_FACE: _hugging_face,
}
