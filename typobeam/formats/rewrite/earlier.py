"""Tell an earlier rewrite, which a run may replace, from files that only have the same names.

A rewrite has no manifest, since it must have the shape of its input. The cache records what was
written. Without that record, a file is a rewrite if it holds nothing but its input, corrected.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from pyarrow import fs
from rapidfuzz.distance import OSA, Levenshtein
from rapidfuzz.process import extractOne

from typobeam.errors import TypobeamError
from typobeam.formats.input import paths
from typobeam.formats.input.parsers.parquet import open_parquet
from typobeam.formats.input.parsers.workbooks import all_rows
from typobeam.formats.storage import files
from typobeam.formats.storage.stores import StoreError
from typobeam.locations import cache_folder

Entries = Mapping[str, fs.FileInfo]

# Only this much of a file is compared.
_SAMPLE = 1 << 18
_MOST_EDITS_PER_WORD = 4


def record(folder: str, entries: Entries) -> None:
    """Note the size and time of the files just written. The note may be lost."""
    path = _record_path(folder)
    stamps = _recorded(folder) | {name: _stamp(entry) for name, entry in entries.items()}
    with suppress(OSError), files.new_file(str(path)) as file:
        file.write(
            json.dumps({"doing": f"A list of what {folder} holds", "files": stamps}).encode()
        )


def first_foreign(folder: str, entries: Entries, inputs: Mapping[str, str]) -> str | None:
    """Name a file that no rewrite wrote. `inputs` has the input for each name."""
    recorded = _recorded(folder)
    for name, entry in entries.items():
        is_known = recorded.get(name) == _stamp(entry) or entry.base_name == ".DS_Store"
        if not is_known and not (name in inputs and _is_rewrite(f"{folder}/{name}", inputs[name])):
            return name
    return None


def _record_path(folder: str) -> Path:
    digest = hashlib.sha256(folder.encode(errors="surrogateescape")).hexdigest()[:24]
    return cache_folder() / "rewrites" / digest / "contents.json"


def _recorded(folder: str) -> dict[str, list[int]]:
    try:
        return dict(json.loads(_record_path(folder).read_bytes())["files"])
    except (OSError, ValueError, LookupError, TypeError):
        return {}


def _stamp(entry: fs.FileInfo) -> list[int]:
    return [entry.size, entry.mtime_ns]


def _is_rewrite(path: str, original: str) -> bool:
    """Each line must be one of the original's, as it is or corrected. That may have grown since."""
    if _head(path) == _head(original):
        return True
    try:
        lines, typed = _sample(path), _sample(original)
    except StoreError:
        raise
    except TypobeamError:
        return False
    if sum(map(len, lines)) > _SAMPLE // 2:
        # The two samples need not end at the same word.
        lines = lines[: len(lines) * 9 // 10] or [lines[0][: _SAMPLE // 4]]
        typed = typed if len(typed) > 1 else ["".join(typed)[: _SAMPLE // 4]]
    known, changed = set(typed), list(set(typed) - set(lines))
    for line, twin in zip(lines, [*typed, *[""] * len(lines)], strict=False):
        if line not in known and not _is_corrected(line, twin):
            nearest = extractOne(line, changed, scorer=Levenshtein.distance)
            if not nearest or not _is_corrected(line, nearest[0]):
                return False
    return True


def _is_corrected(line: str, typed: str) -> bool:
    """Tell whether each run of words that differs is spelt much like the run that it replaces."""
    new, old = line.split(), typed.split()
    new_at = old_at = 0
    for same in Levenshtein.opcodes(new, old).as_matching_blocks():
        after, before = new[new_at : same.a], old[old_at : same.b]
        spelt = " ".join(after)
        most = min(_MOST_EDITS_PER_WORD * len(after), (len(spelt) + 1) // 2)
        if after and OSA.distance(spelt, " ".join(before), score_cutoff=most) > most:
            return False
        new_at, old_at = same.a + same.size, same.b + same.size
    return True


def _head(path: str) -> bytes:
    with paths.open_input(path) as file:
        return file.read(_SAMPLE)


def _sample(path: str) -> list[str]:
    text = ""
    for piece in _texts(path):
        text += piece + "\n"
        if len(text) >= _SAMPLE:
            break
    return [line for line in text[:_SAMPLE].splitlines() if line.strip()]


def _texts(path: str) -> Iterator[str]:
    """Spell out what a file holds, whatever its format and compression."""
    head = _head(path)
    if paths.is_archive(path):
        for member in paths.members(path):
            yield from _texts(f"{path}/{member}")
    elif head.startswith(paths.ZIP_MAGIC):
        yield from ("\t".join(row.cells) for row in all_rows(path))
    elif head.startswith(b"PAR1"):
        with open_parquet(path, path) as parquet:
            for batch in parquet.iter_batches(1000):
                yield from (" ".join(map(str, row.values())) for row in batch.to_pylist())
    else:
        with files.decompress(paths.open_input(path), path) as file:
            yield file.read(_SAMPLE).replace(b"\0", b"").decode(errors="replace")
