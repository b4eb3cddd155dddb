"""`typobeam chords`."""

import itertools
import os
import time
from typing import TYPE_CHECKING

import click

from typobeam.cli.shared_options import (
    PipelineCommand,
    decoding_options,
    formula_option,
    runner_options,
)
from typobeam.errors import TypobeamError
from typobeam.formats.input.settings import ReadSettings
from typobeam.keyboards.chords.timing import RULES, Timing
from typobeam.model.options import Options
from typobeam.pipelines.runtime.runner import Runner

if TYPE_CHECKING:
    from typobeam.keyboards.chords.layout import Layout

_LINES_AT_ONCE = 10_000


@click.command("chords", cls=PipelineCommand, context_settings={"show_default": True})
@click.argument("logs", nargs=-1, metavar="LOG...")
@click.option(
    "--layout",
    required=True,
    metavar="L",
    help="ardux, artsey, engelbart, microwriter or a .toml file.",
)
@click.option("--keys", metavar="K,K,...", help="What the log calls the layout's keys, in order.")
@click.option("-o", "--output", metavar="OUT", help="A folder of tables, or one file of lines.")
@click.option("--prompts", metavar="FILE", help="The phrases shown to the typist, one a line.")
@click.option("--correct", is_flag=True, help="Correct the lines.")
@click.option("--follow", is_flag=True, help="Keep reading as the logs grow, until Ctrl-C.")
@click.option("--rule", type=click.Choice(RULES), default=Timing.rule, help="When a chord ends.")
@click.option("--timeout", default=Timing.timeout_ms, metavar="MS", help="For --rule timeout.")
@click.option("--debounce", default=Timing.debounce_ms, metavar="MS", help="A switch's bounce.")
@click.option("--pause", default=Timing.pause_seconds, metavar="S", help="A rest that ends a line.")
@click.option("--encoding", metavar="NAME", help="The input's encoding.  [default: detected]")
@click.option("--strict", is_flag=True, help="Stop at the first damaged line or stuck key.")
@click.option(
    "--simulate",
    metavar="FORMAT",
    help="Read text instead, and print a simulated log of it: "
    "qmk, qmk-heatmap, zmk, evtest or serial.",
)
@click.option(
    "--slips",
    type=click.FloatRange(0, 10),
    default=1.0,
    metavar="X",
    help="How often the simulated typist slips; 1 is about one word in ten.",
)
@click.option("--seed", default=0, metavar="N", help="Which simulated typist.")
@decoding_options
@formula_option
@runner_options
def command(
    logs: tuple[str, ...],
    layout: str,
    keys: str | None,
    output: str | None,
    prompts: str | None,
    correct: bool,
    follow: bool,
    rule: str,
    timeout: float,
    debounce: float,
    pause: float,
    encoding: str | None,
    strict: bool,
    simulate: str | None,
    slips: float,
    seed: int,
    models: tuple[str, ...],
    options: Options,
    runner: Runner,
) -> None:
    """Turn the key logs of a chord keyboard into text.

    A LOG is a file, a folder or - for stdin, as QMK, ZMK, evtest or a serial sketch print it, or a
    table of events. Key logs hold every password typed while they ran.

    \b
    Examples:
      typobeam chords examples/keys.log --layout microwriter --correct
      qmk console | typobeam chords - --layout artsey --follow --correct
    """
    started = time.monotonic()
    timing = Timing(rule, timeout, debounce, pause)
    read_settings = ReadSettings(encoding=encoding, format="text", strict=strict)
    if simulate and (output or prompts or correct or follow or keys):
        raise click.UsageError("--simulate only prints a log. Redirect it to a file with >.")
    if not correct and (models or options != Options()):
        raise click.UsageError("-m and the options of the corrector go with --correct.")
    from typobeam.store.layouts import load_layout

    keyboard = load_layout(layout)
    if keys is not None:
        keyboard = keyboard.with_keys([key.strip() for key in keys.split(",")])
    if simulate:
        _simulate(logs or ("-",), encoding, keyboard, simulate, slips, seed)
        return

    from typobeam.formats.storage.files import absolute
    from typobeam.keyboards.chords.slips import layout_slips
    from typobeam.pipelines.chords import ChordJob, decode_logs, follow_logs
    from typobeam.pipelines.runtime.progress import summarize
    from typobeam.transforms.correct import Correction
    from typobeam.transforms.keylogs import Typist

    typist = Typist(keyboard, timing, _read_prompts(prompts, keyboard) if prompts else None)
    correction = (
        Correction(tuple(map(absolute, models)), options, layout_slips(keyboard))
        if correct
        else None
    )
    others = tuple(path for path in (layout, prompts, *models) if path and os.path.exists(path))
    job = ChordJob(logs or ("-",), output, typist, correction, read_settings, others)
    if follow:
        follow_logs(job, runner)
    else:
        totals = decode_logs(job, runner)
        names = ["chords", "lines", *["edits"] * correct, *["pairs"] * bool(prompts), "rejects"]
        summarize(started, **{name: totals[name] for name in names})


def _read_prompts(path: str, layout: "Layout") -> tuple[str, ...]:
    from typobeam.formats.text.lines import read_lines
    from typobeam.keyboards.chords.fingers import typeable

    phrases = dict.fromkeys(typeable(line, layout) for _, line in read_lines(path))
    if not any(phrases):
        raise TypobeamError(f"{path} holds no phrase that this layout can type.")
    return tuple(filter(None, phrases))


def _simulate(
    paths: tuple[str, ...],
    encoding: str | None,
    layout: "Layout",
    name: str,
    slips: float,
    seed: int,
) -> None:
    from typobeam.formats.keylogs import FORMATS
    from typobeam.formats.storage.files import expand
    from typobeam.formats.text.lines import read_lines
    from typobeam.keyboards.chords.simulator import simulate

    writers = {name: form.write for name, form in FORMATS.items() if form.write}
    if name not in writers:
        raise TypobeamError(f"cannot simulate {name!r}. Choose one of {', '.join(writers)}.")
    files = expand(paths)
    text = (line for path in files for _, line in read_lines(path, encoding))
    log = writers[name](simulate(text, layout, slips, seed))
    click.echo(f"# Simulated by typobeam (slips {slips:g}, seed {seed}); nobody typed this.")
    while lines := list(itertools.islice(log, _LINES_AT_ONCE)):
        click.echo("\n".join(lines))
