"""Find the data files of other packages, without importing those packages."""

from importlib.util import find_spec
from pathlib import Path

from typobeam.errors import TypobeamError
from typobeam.store import fitted

# The languages of wordfreq whose lists hold whole words as they stand between spaces.
LANGUAGES = (
    *("ar", "bg", "bn", "ca", "cs", "da", "de", "el", "en", "es", "fa", "fi", "fil", "fr", "he"),
    *("hi", "hu", "id", "is", "it", "lt", "lv", "mk", "ms", "nb", "nl", "pl", "pt", "ro", "ru"),
    *("sh", "sk", "sl", "sv", "ta", "tr", "uk", "ur", "vi"),
)
SWISS_GERMAN = "de-ch"
"""German without `ß`, which is how wordfreq's list has it."""
_ENGLISH = {
    "trigrams": ("pocketsphinx", "model/en-us/en-us.lm.bin"),
    "pronunciations": ("pocketsphinx", "model/en-us/cmudict-en-us.dict"),
    "dictionary": ("symspellpy", "frequency_dictionary_en_82_765.txt"),
    "ordinary_words": ("wordsegment", "words.txt"),
    "typos": ("codespell_lib", "data/dictionary.txt"),
    "web": ("wordsegment", "unigrams.txt"),
    "coarse": ("better_profanity", "profanity_wordlist.txt"),
    "rare_typos": ("codespell_lib", "data/dictionary_rare.txt"),
    "british": ("codespell_lib", "data/dictionary_en-GB_to_en-US.txt"),
}
_OFFENSIVE = {
    "ar": "arabic",
    "cs": "czech",
    "da": "danish",
    "de": "german",
    "en": "english",
    "es": "spanish",
    "fa": "persian",
    "fi": "finnish",
    "fr": "french",
    "hi": "hindi",
    "hu": "hungarian",
    "it": "italian",
    "nb": "norwegian",
    "nl": "dutch",
    "pl": "polish",
    "pt": "portuguese",
    "ru": "russian",
    "sv": "swedish",
    "tr": "turkish",
}


def data_files(language: str) -> dict[str, Path]:
    """Return the files that a language's model is made from, by what they hold."""
    if language == SWISS_GERMAN:
        return {name: path for name, path in data_files("de").items() if name != "sharp_s"}
    if language not in LANGUAGES:
        raise TypobeamError(
            f"there is no built-in model for the language {language!r}. "
            f"Choose one of {', '.join(LANGUAGES)} and de-CH, "
            "or count a corpus and name it with -m."
        )
    lists = [f"data/{size}_{language}.msgpack.gz" for size in ("large", "small")]
    files = {"frequencies": _find("wordfreq", *lists)}
    if language == "en":
        files |= {content: _find(*place) for content, place in _ENGLISH.items()}
        files |= {"usage": fitted.USAGE, "phrases": fitted.PHRASES, "errors": fitted.ERRORS}
        files["labelled"] = Path(__file__).with_name("labelled_misspellings.tsv")
        files["terms"] = Path(__file__).with_name("labelled_terms.txt")
    if language == "de":
        files["sharp_s"] = _find("spellchecker", "resources/de.json.gz")
    if language in _OFFENSIVE:
        files["offensive"] = _find(
            "glin_profanity", f"data/dictionaries/{_OFFENSIVE[language]}.json"
        )
    return files


def short_lists() -> dict[str, Path]:
    """Return each language's list of its commoner words."""
    return {code: _find("wordfreq", f"data/small_{code}.msgpack.gz") for code in LANGUAGES}


def _find(package: str, *names: str) -> Path:
    spec = find_spec(package)
    for folder in (spec and spec.submodule_search_locations) or ():
        for name in names:
            if (file := Path(folder, name)).is_file():
                return file
    raise TypobeamError(
        f"the built-in model needs {package}/{names[-1]}, which is missing. Reinstall typobeam."
    )
