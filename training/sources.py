"""Record which files the shipped parameters were fitted on."""

import hashlib
import json
import platform
from pathlib import Path

from training import labelled_lines
from training.corpora import corpus_files
from training.ranker.language_samples import EDITED_LANGUAGES
from training.ranker.samples import SYNTHETIC
from training.sets import FITTED, TYPO_LISTS
from typobeam.store import fitted
from typobeam.store.builtin.package_data import data_files


def _inputs(data: Path) -> dict[str, list[Path]]:
    """List what each fitted file is made from, besides the files before it."""
    corpora, manuals = corpus_files(data), data / "train/typos-en.tsv"
    errors = [*(data / "typos" / name for name in TYPO_LISTS), manuals]
    names = [*FITTED, *SYNTHETIC, "chord-train", "swedish", "spanish", "russian"]
    names += [f"languages/{code}-clean" for code in EDITED_LANGUAGES]
    names += [f"languages/{code}-unaccented" for code in ("de", "fr", "tr")]
    trained = "typos-en", "small-words-en", "endings-en", "typos-fr", "typos-de"
    rows = [*(data / f"dev/{n}.tsv" for n in names), *(data / f"train/{n}.tsv" for n in trained)]
    others = [*sorted(data.glob("corpus-sv/*")), data / "logs/ubuntu-chat.txt.gz"]
    typed = [data / f"{name}.txt.gz" for names in labelled_lines.CORPORA.values() for name in names]
    return {
        fitted.USAGE.name: [*corpora, manuals],
        fitted.PHRASES.name: corpora,
        fitted.ERRORS.name: [*errors, *typed],
        fitted.CONTEXT.name: [*corpora, *errors, others[-1]],
        fitted.RANKER.name: [*corpora, *errors[:-1], *rows, *others],
        fitted.BLENDS.name: [*corpora, *rows, others[-1]],
    }


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def write_sources(data: Path, work: Path) -> None:
    """Write each fitted file's digest, and those of the data files that it was made from."""
    inputs = _inputs(data)
    names = {path: path.relative_to(data).as_posix() for paths in inputs.values() for path in paths}
    labels = [labelled_lines.FILE, *(data_files("en")[name] for name in ("labelled", "terms"))]
    record = {
        "command": "python -m training DATA",
        "comments and docstrings of Python": platform.python_version(),
        "files": {
            name: {"sha256": _digest(fitted.FOLDER / name), "from": [names[p] for p in paths]}
            for name, paths in inputs.items()
        },
        "model-labelled": {path.name: _digest(path) for path in labels},
        "data": {name: _digest(path) for path, name in sorted(names.items())},
    }
    fitted.SOURCES.write_text(json.dumps(record, indent=1) + "\n")
