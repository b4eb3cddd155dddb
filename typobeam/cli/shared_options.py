"""The options that commands share. Each decorator hands the command ready-made objects."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import click

from typobeam.formats.input.settings import FORMATS, ReadSettings
from typobeam.model.options import DECODERS, Options
from typobeam.pipelines.runtime.runner import Runner, usable_cores
from typobeam.schemas.tables import ERRORS

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

MAX_WORKERS = 1024

_DEFAULT = Options()
_BEAM_ARGUMENTS = "typobeam.beam_arguments"


class PipelineCommand(click.Command):
    """A command that passes options such as `--temp_location PATH` on to Beam."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Set Beam's options aside, and parse the rest as usual."""
        options = (option for option in self.get_params(ctx) if isinstance(option, click.Option))
        ours = {name for option in options for name in option.opts + option.secondary_opts}
        end = args.index("--") if "--" in args else len(args)
        if any(arg.startswith("--") and arg.partition("=")[0] not in ours for arg in args[:end]):
            from typobeam.pipelines.runtime.beam_options import take_beam_options

            ctx.meta[_BEAM_ARGUMENTS], rest = take_beam_options(args[:end], ours)
            args = rest + args[end:]
        return super().parse_args(ctx, args)


def is_runner_chosen() -> bool:
    """Tell whether the user said anything about where the current command is to run."""
    context = click.get_current_context()
    named = (context.params[name] for name in ("workers", "runner", "scheduler"))
    return any(named) or bool(context.meta.get(_BEAM_ARGUMENTS))


def _group(
    *options: Decorator, gather: Callable[[dict[str, Any]], None] | None = None
) -> Decorator:
    """Bundle options. `gather` replaces their values with what the command is to receive."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def gathering(*arguments: Any, **values: Any) -> Any:
            if gather:
                gather(values)
            return command(*arguments, **values)

        decorated: Command = gathering
        for option in reversed(options):
            decorated = option(decorated)
        return decorated

    return decorate


def _take(values: dict[str, Any], kind: type) -> dict[str, Any]:
    names = (field.name for field in dataclasses.fields(kind))
    return {name: values.pop(name) for name in names if name in values}


def _decoding(name: str, help: str, **settings: Any) -> Decorator:
    default = getattr(_DEFAULT, name.replace("-", "_"))
    return click.option(f"--{name}", default=default, show_default=True, help=help, **settings)


def _gather_decoding(values: dict[str, Any]) -> None:
    from typobeam.formats.text.lines import read_terms
    from typobeam.model.lexicon.terms import check_term

    values["words"] = tuple(
        term for path in values["words"] for term in read_terms(path, check_term)
    )
    if path := values.get("decisions"):
        from typobeam.formats.runs.decisions import read_decisions

        values["decisions"] = read_decisions(path)
    else:
        values.pop("decisions", None)
    values["options"] = Options(**_take(values, Options))


def _gather_reading(values: dict[str, Any]) -> None:
    if values["delimiter"] in ("tab", "\\t"):
        values["delimiter"] = "\t"
    if "column" in values:
        values["column"], *more = values["column"] or [None]
        values["more_columns"] = tuple(more)
    values["read_settings"] = ReadSettings(**_take(values, ReadSettings))


def _gather_one_column(values: dict[str, Any]) -> None:
    if len(values["column"]) > 1:
        raise click.UsageError("this command reads one --column. Run it once for each.")
    _gather_reading(values)


def _escape_formulas(context: click.Context, option: click.Parameter, is_on: bool) -> None:
    if is_on:
        from typobeam.formats.output.spreadsheets import formula_guard

        formula_guard.escapes = True
        context.call_on_close(lambda: setattr(formula_guard, "escapes", False))


def _column(help: str) -> Decorator:
    return click.option("--column", multiple=True, metavar="C", help=help)


def _gather_runner(values: dict[str, Any]) -> None:
    scheduler = values.pop("scheduler")
    name = values["runner"] or ("dask" if scheduler else "local")
    if scheduler and name != "dask":
        raise click.UsageError("--scheduler goes with --runner dask.")
    if name not in ("local", "dask"):
        from typobeam.pipelines.runtime.remote import named_runner

        # A runner that cannot be had is refused before any input is read.
        named_runner(name)
    arguments = tuple(click.get_current_context().meta.get(_BEAM_ARGUMENTS, ()))
    values["runner"] = Runner(name, values.pop("workers") or usable_cores(), scheduler, arguments)


_MODEL = (
    click.option(
        "-m",
        "--model",
        "models",
        multiple=True,
        metavar="DIR",
        help="A folder of tables. Later ones override earlier ones and the built-in model.",
    ),
    _decoding(
        "language",
        "The built-in model that supplies what no folder does. de,en for text that mixes "
        "languages, and auto for rows that differ.",
        metavar="CODE",
    ),
)
_WORDS = click.option(
    "--words",
    multiple=True,
    metavar="FILE",
    help="Your own terms, one a line: never changed, and offered as corrections. "
    "A line `wrong -> right` always applies.",
)
decisions_option = click.option(
    "--decisions",
    metavar="FILE",
    help="A CSV of typed, corrected and decision: accept, reject, or a text to write instead.",
)
_MIX = click.option(
    "--mix", is_flag=True, help="Blend the n-grams of -m with the built-in model's."
)
_MAX_EDITS = _decoding("max-edits", "The most characters changed in one correction.", metavar="N")
_FORM = (
    click.option("--encoding", metavar="NAME", help="The input's encoding.  [default: detected]"),
    click.option(
        "--format", type=click.Choice(FORMATS), help="The input's format.  [default: detected]"
    ),
    click.option("--delimiter", metavar="CHAR", help="What parts columns.  [default: detected]"),
    click.option(
        "--header/--no-header",
        default=None,
        help="Whether a table's first row names its columns.  [default: detected]",
    ),
    click.option("--sheet", metavar="S", help="A workbook's sheet.  [default: the first visible]"),
    click.option("--strict", is_flag=True, help="Stop at the first row that cannot be read."),
)

model_options = _group(*_MODEL)

suggesting_options = _group(*_MODEL, _MIX, _MAX_EDITS, _WORDS, gather=_gather_decoding)

decoding_options = _group(
    *_MODEL,
    _MIX,
    _decoding(
        "decoder",
        "The likeliest line, the likeliest word in context, or each word alone.",
        type=click.Choice(DECODERS),
    ),
    _decoding("states", "The most candidates weighed for one word.", metavar="N"),
    _MAX_EDITS,
    _decoding("order", "The language model's order: 2 or 3.", metavar="N"),
    _decoding("min-confidence", "Make no edit less certain than this, from 0 to 1.", metavar="P"),
    _decoding(
        "error-rate",
        "The share of words expected to be wrong.  [default: the model's]",
        type=float,
        metavar="R",
    ),
    click.option(
        "--neural",
        is_flag=True,
        help="Let a pretrained model settle doubtful words: fewer errors, far slower.",
    ),
    click.option(
        "--neural-model",
        metavar="NAME_OR_FOLDER",
        help="That model, on huggingface.co or on disk.  [default: by language]",
    ),
    click.option(
        "--also",
        multiple=True,
        metavar="endings",
        help="Mend wrong endings too, such as `he see`, `two time` and `an big`.",
    ),
    click.option(
        "--skip",
        multiple=True,
        metavar="ERROR,...",
        help=f"Leave these kinds of error alone: {', '.join(ERRORS)}.",
    ),
    decisions_option,
    _WORDS,
    gather=_gather_decoding,
)

reading_options = _group(
    _column("A table's column of text, by name or number; user.note if it is nested."),
    *_FORM,
    gather=_gather_one_column,
)

reading_columns_options = _group(
    _column("A table's column of text, by name or number; user.note if nested. May be repeated."),
    *_FORM,
    gather=_gather_reading,
)

formula_option = click.option(
    "--escape-formulas",
    is_flag=True,
    expose_value=False,
    callback=_escape_formulas,
    help="In .csv and .tsv, put ' before each cell that a spreadsheet would run as a formula.",
)

pair_options = _group(
    click.option("--typed", metavar="C", help="The column as typed, by name or number."),
    click.option("--intended", metavar="C", help="The column as meant, by name or number."),
    *_FORM,
    gather=_gather_reading,
)

runner_options = _group(
    click.option(
        "--workers",
        type=click.IntRange(1, MAX_WORKERS),
        metavar="N",
        help="How many workers share the work.  [default: one a core]",
    ),
    click.option(
        "--runner",
        metavar="NAME",
        help="local (the default), dask, or a Beam runner. Beam's own options are passed on.",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="A running Dask scheduler to use."),
    gather=_gather_runner,
)
