"""Load what keypad prediction needs from model folders."""

from collections.abc import Sequence
from functools import partial

import pyarrow as pa

from typobeam.digests import source_digest
from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import Folder
from typobeam.keyboards.keypad.keyed import Dictionary, build_dictionary
from typobeam.keyboards.keypad.predictor import Chooser, chooser
from typobeam.model.ngrams.vocabulary import read_vocabulary
from typobeam.schemas.keypad import KEYPAD_RULES
from typobeam.store.cache import cached
from typobeam.store.engines import load_language_model
from typobeam.store.model_tables import find_ngrams, open_model


def load_keypad(dirs: Sequence[str], language: str, method: str) -> tuple[Dictionary, Chooser]:
    """Load the keypad's dictionary, and the method that chooses among a key sequence's words."""
    folders = open_model(dirs)
    # Read first, so that their absence is reported before any long wait.
    rules = _rules(folders) if method == "rules" else KEYPAD_RULES.empty_table()
    lazy = find_ngrams(folders, language, order=1)
    dictionary = cached(
        Dictionary,
        [source_digest(build_dictionary.__module__), lazy.key],
        lambda: build_dictionary(read_vocabulary(lazy.read()["unigrams"])),
        f"Keying the words of {lazy.name}",
    )
    language_model = partial(load_language_model, dirs, language)
    return dictionary, chooser(method, dictionary, language_model, lambda: rules)


def _rules(folders: list[Folder]) -> pa.Table:
    for folder in reversed(folders):
        if "keypad_rules" in folder.manifest.tables:
            return folder.read("keypad_rules", KEYPAD_RULES)
    raise TypobeamError("--method rules needs rules. Name the output of keypad train with -m.")
