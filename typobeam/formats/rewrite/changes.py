"""The tables that a rewrite's workers stage, and what the launcher makes of them."""

import logging
from collections import Counter, defaultdict

import pyarrow as pa

from typobeam.formats.input.folders import part_files, read_part
from typobeam.formats.input.settings import Batch
from typobeam.formats.input.sources import Source
from typobeam.formats.output.parts import Parts
from typobeam.formats.rewrite.copies import Copy, find_changes
from typobeam.formats.rewrite.plan import Plan
from typobeam.formats.rewrite.prose_edits import in_broken_words, in_linked_headings
from typobeam.formats.text.rejects import all_rejected, warn_of_rejects
from typobeam.model.learning.documents import Learned, are_likely
from typobeam.schemas.tables import EDITS

_HEADINGS = pa.schema(EDITS.field(name) for name in ("source", "line", "typed", "corrected"))

_log = logging.getLogger(__name__)


def tabulate_changes(
    source: Source,
    batch: Batch,
    edits: pa.Table,
    corrected: pa.Array,
    learned: Learned | None,
    linked: frozenset[str],
) -> tuple[dict[str, pa.Table], dict[str, float]]:
    """Return a batch's `changes`, `rejects` and the `headings` that it leaves, and their counts."""
    tables, made = {"rejects": batch.rejects}, 0
    if source.is_prose and len(edits):
        is_kept = ~in_broken_words(batch.text, edits)
        edits = edits.filter(is_kept & are_likely(edits, learned) if learned else is_kept)
        is_linked = in_linked_headings(batch, edits, linked)
        tables["headings"] = edits.filter(is_linked).select(_HEADINGS.names)
        edits = edits.filter(~is_linked)
    if len(edits):
        tables["changes"], made = find_changes(source, batch, edits, corrected)
    return tables, {"edits": len(edits), "left_out": len(edits) - made}


def gather_changes(plan: Plan, parts: Parts) -> list[Copy]:
    """Give each file its changes, having reported the rejects and the headings that were left."""
    if count := parts.totals()["rejects"]:
        first = read_part(part_files(f"{parts.tables_folder}/rejects")[0])
        if not parts.totals()["rows"]:
            raise all_rejected(first, count)
        warn_of_rejects(first, count, "the output as they were")
    for edit in parts.read("headings", _HEADINGS).to_pylist():
        _log.warning(
            "%(source)s, line %(line)d: this heading is left, since a link leads to it. "
            "Mend both yourself: %(typed)s -> %(corrected)s",
            edit,
        )
    changes = defaultdict(list)
    for path in part_files(f"{parts.tables_folder}/changes"):
        # A batch's key starts with the number of its source.
        changes[int(path.split("-")[-2])].append(path)
    return [
        Copy(file, {n: (plan.sources[n], changes[n]) for n in file.numbers() if n in changes})
        for file in plan.files
    ]


def final_totals(parts: Parts) -> Counter[str]:
    """Return a run's totals, less the edits that were left out, and say how many those are."""
    totals = parts.totals()
    totals["edits"] -= totals["left_out"]
    if totals["left_out"]:
        _log.info(
            "Corrections left out, since they would cross markup, concern a formula, or not fit "
            "the file's layout, encoding or delimiter: %s.",
            f"{totals['left_out']:,}",
        )
    return totals
