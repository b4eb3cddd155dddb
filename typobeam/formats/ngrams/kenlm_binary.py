"""KenLM's binary models, which only the `kenlm` package can read."""

import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.storage.files import is_local, open_bytes, open_stored
from typobeam.model.ngrams.words import END_ID, MARKERS, Sentences

_MAGIC = b"mmap lm "


def is_kenlm_binary(path: str) -> bool:
    """Tell whether `build_binary` wrote a file, which may since have been compressed."""
    with open_bytes(path) as file:
        return file.read(len(_MAGIC)) == _MAGIC


def load_kenlm(path: str) -> Callable[[Sentences], tuple[np.ndarray, np.ndarray]]:
    """Map a binary model, and return a function that scores sentences with it."""
    try:
        import kenlm
    except ImportError:
        raise TypobeamError(
            f"{path} is in KenLM's binary format, which needs the kenlm package. "
            "Install it with: pip install 'typobeam[kenlm]'"
        ) from None
    with open_stored(path) as stored:
        is_mappable = is_local(path) and stored.read(len(_MAGIC)) == _MAGIC
    # A mapping outlasts the name of its file.
    with tempfile.NamedTemporaryFile(prefix="typobeam-") as copy:
        if not is_mappable:
            with open_bytes(path) as file:
                shutil.copyfileobj(file, copy)
            copy.flush()
        try:
            return partial(_score, kenlm.Model(path if is_mappable else copy.name))
        except OSError as error:
            reason = " ".join(str(error).split()).rpartition("threw ")[2].rstrip(".)")
            raise TypobeamError(
                f"{path} is in KenLM's binary format, but KenLM cannot read it: {reason}."
            ) from None


def _score(model: Any, sentences: Sentences) -> tuple[np.ndarray, np.ndarray]:
    """KenLM gives one log probability for a sentence, which is put on its last token."""
    is_end = sentences.ids == END_ID
    ends = np.flatnonzero(is_end)
    offsets = np.concatenate([[0], ends - np.arange(len(ends))])
    tokens = sentences.words.cast(pa.large_binary()).take(sentences.ids[~is_end])
    lines = pc.binary_join(
        pa.LargeListArray.from_arrays(offsets, tokens), pa.scalar(b" ", tokens.type)
    )
    log_probs = np.zeros(len(sentences.ids))
    log_probs[ends] = np.fromiter(map(model.score, lines.to_pylist()), np.float64, len(ends))
    is_known = np.fromiter(map(model.__contains__, sentences.words.to_pylist()), np.bool_)
    is_known[: len(MARKERS)] = True
    return log_probs, ~is_known
