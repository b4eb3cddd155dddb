"""`typobeam explain`"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from math import isnan, nan
from typing import TYPE_CHECKING

import click
import pyarrow as pa

from typobeam.cli.arguments import refuse_undecoded
from typobeam.cli.results import print_table
from typobeam.cli.shared_options import decoding_options
from typobeam.cli.terminal import printable
from typobeam.errors import TypobeamError
from typobeam.formats.output.trellis import draw_trellis
from typobeam.formats.storage.files import new_file
from typobeam.model.options import Options

if TYPE_CHECKING:
    from typobeam.model.engine import Engine, State

MAX_CHARACTERS = 1000
_REASONS_SHOWN = 4


@click.command()
@click.argument("text")
@decoding_options
@click.option("-o", "--output", metavar="FILE.svg", help="Also draw the trellis.")
@click.option(
    "-n",
    "shown",
    type=click.IntRange(min=1),
    default=3,
    show_default=True,
    help="Candidates to show for each word, besides the winner and the word as typed.",
)
def command(
    text: str, models: tuple[str, ...], options: Options, output: str | None, shown: int
) -> None:
    """Show the candidates of each word of TEXT, and why one was chosen.

    `channel` is the natural log of the chance of typing the word so, `language` that of the word
    in its context, and `posterior` the share of all paths that pass through the candidate.
    `confidence` is the ranker's probability that the edit is right, and a star marks what is
    chosen. Below are its reasons, each with what it adds to the log-odds of an edit.

    \b
    Example:
      typobeam explain 'thr e xercise istoo difficurt' -o trellis.svg
    """
    from typobeam.store.engines import load_engine

    _check(text, output)
    engine = load_engine(models, options)
    states = _likeliest(engine.trellis(text), shown)
    if not states:
        raise TypobeamError("TEXT has no words.")
    if output is not None:
        with new_file(output) as file:
            file.write(draw_trellis(text, states, printable).encode())
    print_table(_scores(states).to_reader())
    for line in _reasons(engine, text, states):
        click.echo(line)
    click.echo("\n" + printable(engine.decode(pa.array([text])).corrected[0].as_py()))


def _check(text: str, output: str | None) -> None:
    if len(text) > MAX_CHARACTERS:
        raise TypobeamError(f"TEXT is over {MAX_CHARACTERS:,} characters; explain one sentence.")
    refuse_undecoded(text)
    if output is not None and not output.lower().endswith(".svg"):
        raise TypobeamError(f"{output}: the trellis is drawn as SVG; end its name with .svg.")


def _likeliest(states: Sequence["State"], shown: int) -> list["State"]:
    ordered = sorted(states, key=lambda state: (state.start, -state.posterior))
    return [
        state
        for _, rivals in groupby(ordered, key=lambda state: state.start)
        for rank, state in enumerate(rivals)
        if rank < shown or state.chosen or state.kind == "keep"
    ]


def _scores(states: Sequence["State"]) -> pa.Table:
    return pa.table(
        {
            "typed": [state.typed for state in states],
            "": ["*" if state.chosen else "" for state in states],
            "candidate": [state.word for state in states],
            "kind": [state.kind for state in states],
            "  channel": [f"{state.channel:z9.2f}" for state in states],
            " language": [f"{s.language:z9.2f}" if s.posterior else "   pruned" for s in states],
            "posterior": [f"{state.posterior:9.3f}" for state in states],
            "confidence": ["" if s.confidence is None else f"{s.confidence:10.3f}" for s in states],
        }
    )


def _reasons(engine: "Engine", text: str, states: Sequence["State"]) -> Iterator[str]:
    """Give the reasons for each edit, and against the likeliest edit of each word that is kept."""
    from typobeam.model.ranker.reasons import reasons

    listed = engine.ranked(pa.array([text]))
    assert listed.features is not None
    places = listed.places()
    words = map(str.lower, listed.texts.to_pylist())
    keys = list(zip(places["start"], places["stop"], words, strict=True))
    features = dict(zip(keys, listed.features, strict=True))
    shifts = dict(zip(keys, engine.rescorer.shifts(listed), strict=True)) if engine.rescorer else {}
    for chosen in (state for state in states if state.chosen):
        rivals = [s for s in states if s.start == chosen.start and s.confidence]
        edit = max(rivals, key=lambda s: (s.chosen, s.confidence), default=chosen)
        if (key := (edit.start, edit.stop, edit.word.lower())) not in features:
            continue
        parts = sorted(reasons(engine.network, features[key]).items(), key=lambda p: -abs(p[1]))
        verb = "becomes" if edit.chosen else "does not become"
        yield "\n" + printable(f"{edit.typed} {verb} {edit.word}:")
        yield from (f"  {part:+5.1f}  {name}" for name, part in parts[:_REASONS_SHOWN])
        if not isnan(shift := shifts.get(key, nan)):
            yield f"  {shift:+5.1f}  the pretrained model"
