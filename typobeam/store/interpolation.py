"""The `interpolate` job: several models in, one out. It runs in one process, as export does."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import Folder
from typobeam.formats.input.sources import Source
from typobeam.formats.input.splits import read_batches
from typobeam.formats.ngrams import model_files
from typobeam.formats.ngrams.kenlm_binary import is_kenlm_binary
from typobeam.formats.ngrams.model_files import ArpaFile
from typobeam.formats.ngrams.tokenizers import BLANKS, Tokenizer
from typobeam.formats.output.outputs import check_folder
from typobeam.formats.storage.files import is_file, refuse_overwrite
from typobeam.formats.text.rejects import warn_of_rejects
from typobeam.model.ngrams.interpolation import Mixture, fit_weights
from typobeam.store.model_tables import open_model

# Each held-out token keeps a probability for each model in memory. A few thousand fit weights well.
MOST_TUNING_TOKENS = 5_000_000
_TUNING_BATCH_BYTES = 1 << 20

_log = logging.getLogger(__name__)


def interpolate(
    paths: Sequence[str],
    output: str,
    weights: Sequence[float],
    held_out: Sequence[Source],
    given: Tokenizer | None,
    normalize: str | None,
) -> int:
    """Write the mixture of some models, and return its number of n-grams.

    With `held_out` text the weights are fitted. Otherwise they are scaled to sum to one.
    """
    inputs = [*paths, *(source.origin for source in held_out)]
    is_arpa = model_files.is_arpa_name(output)
    (refuse_overwrite if is_arpa else check_folder)(output, inputs)
    models = list(map(_open, paths))
    tokenizer = _agreed_tokenizer(models, given, normalize)
    with model_files.scratch_beside(output) as scratch:
        mixture = Mixture([model_files.read_model(model, scratch) for model in models], scratch)
        weights = _tuned(mixture, held_out, tokenizer) if held_out else weights
        weights = [float(weight) / sum(weights) for weight in weights]
        _log.info("Weights: %s", ",".join(f"{weight:.6g}" for weight in weights))
        merged = mixture.merged(weights)
        if is_arpa:
            return model_files.write_arpa_file(merged, output, tokenizer)
        settings = {"models": paths, "weights": weights}
        return model_files.write_model_folder(
            merged, output, tokenizer, "interpolate", settings, inputs
        )


def _open(path: str) -> Folder | ArpaFile:
    if not is_file(path):
        [folder] = open_model([path])
        if "unigrams" not in folder.manifest.tables:
            raise TypobeamError(
                f"{path} has no n-grams. Name the output of count, or an ARPA file."
            )
        return folder
    if is_kenlm_binary(path):
        raise TypobeamError(
            f"{path} is in KenLM's binary format, which does not list its n-grams. "
            "Name the ARPA file that it was built from."
        )
    return model_files.open_arpa(path)


def _agreed_tokenizer(
    models: Sequence[Folder | ArpaFile], given: Tokenizer | None, normalize: str | None
) -> Tokenizer:
    """An ARPA file that does not say how its text was cut is taken to agree with the others."""
    folders = (Tokenizer.of_folder(model) for model in models if isinstance(model, Folder))
    at_hand = given or next((each for each in folders if each.content), None)
    known = {m.path: own for m in models if (own := model_files.tokenizer_of(m, at_hand))}
    first = next(iter(known), "")
    for path, own in known.items():
        if own != known[first]:
            raise TypobeamError(
                f"{first} was counted with {known[first]} and {path} with {own}, so their tokens "
                "differ. Count both alike."
            )
    for model in models:
        if known and model.path not in known and known[first].kind != BLANKS:
            _log.warning("%s is taken to have been counted with %s.", model.path, known[first])
    chosen = given or known.get(first, Tokenizer(BLANKS))
    return replace(chosen, normalize=normalize or known.get(first, chosen).normalize)


def _tuned(mixture: Mixture, sources: Sequence[Source], tokenizer: Tokenizer) -> list[float]:
    found, tokens = [], 0
    for batch in read_batches(sources, _TUNING_BATCH_BYTES):
        if tokens >= MOST_TUNING_TOKENS:
            _log.warning("The weights are fitted on the first %s tokens alone.", f"{tokens:,}")
            break
        if len(batch.rejects):
            warn_of_rejects(batch.rejects, len(batch.rejects))
        found.append(mixture.token_probabilities(tokenizer.cut(batch.text.drop_null())))
        tokens += found[-1].shape[1]
    if not tokens:
        raise TypobeamError(f"{sources[0].path} holds no text to fit the weights on.")
    return list(fit_weights(np.hstack(found)))
