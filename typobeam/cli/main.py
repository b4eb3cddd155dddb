"""The `typobeam` command: finds the subcommand and turns failures into one line."""

import atexit
import errno
import gc
import importlib
import io
import logging
import os
import signal
import sys
import threading
from contextlib import suppress
from typing import NoReturn

import click

from typobeam import __version__
from typobeam.cli.terminal import printable
from typobeam.errors import TypobeamError
from typobeam.locations import PREPARING

# Each is the `command` of the module of that name, imported on use to keep start-up short.
COMMANDS = (
    "count",
    "confusions",
    "correct",
    "apply",
    "score",
    "interpolate",
    "suggest",
    "perturb",
    "evaluate",
    "adapt",
    "tune",
    "chords",
    "sql",
    "report",
    "explain",
    "review",
    "keypad",
    "cache",
)

_START_UP_SECONDS = 3
_BAD_INPUT = 2
# What shells report for a process ended by SIGINT and by SIGPIPE.
_INTERRUPTED, _PIPE_CLOSED = 130, 141
_REMEDIES = {
    errno.ENOSPC: " Free some space, or write elsewhere.",
    errno.EDQUOT: " Free some space, or write elsewhere.",
    errno.EROFS: " Write elsewhere.",
    errno.EACCES: " Check its permissions and those of its folder.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"typobeam.cli.{cmd_name}").command
        return command


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def typobeam() -> None:
    """Count corpora, learn how people mistype, and correct text.

    \b
    Example:
      echo 'thank you very mush' | typobeam correct
    """


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        _say(prefix + record.getMessage())


class _Preparations(logging.Handler):
    """Says once that the cache is being filled, and then how far that has come."""

    started: float | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if self.started is None:
            self.started = record.created
            _say("Preparing for first use. This happens once; `typobeam cache warm` does it ahead.")
        _say(f"{record.created - self.started:4.0f} s  {record.getMessage()}")


def main() -> None:
    """Run the command line, and end any failure with one line and an exit status."""
    _show_notes()
    _defer_collection()
    # Being told to stop is treated like Ctrl-C, so that outputs are tidied and workers ended.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # No kernel uses BLAS, and its idle threads cost start-up time and address space.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _set_up_stdout()
    try:
        _run(sys.argv[1:])
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(_BAD_INPUT)
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        hint = f" See {context.command_path} --help." if context else ""
        _fail(" ".join(error.format_message().split()) + hint)
    except TypobeamError as error:
        _fail(str(error))
    except BrokenPipeError:
        _leave(_PIPE_CLOSED)
    except OSError as error:
        _fail(_explain(error))
    except MemoryError:
        _fail("out of memory. Use fewer --workers, a smaller model or a larger machine.")
    except (KeyboardInterrupt, click.Abort):
        _fail("interrupted.", _INTERRUPTED)
    except SystemError as error:
        # This is how Ctrl-C comes out of a kernel that is returning its result.
        if not _was_interrupted(error):
            raise
        _fail("interrupted.", _INTERRUPTED)
    finally:
        # Collecting Beam's and Numba's modules at exit would take a quarter of a second.
        gc.freeze()


def _run(arguments: list[str]) -> None:
    # Click's own `main` would turn Ctrl-C and a closed pipe into exit status 1.
    try:
        with typobeam.make_context("typobeam", arguments) as context:
            typobeam.invoke(context)
    except click.exceptions.Exit as done:
        sys.exit(done.exit_code)
    if sys.stdout is not None:
        sys.stdout.flush()


def _set_up_stdout() -> None:
    if not isinstance(sys.stdout, io.TextIOWrapper):
        return
    # Under PYTHONUNBUFFERED, a write that only partly fits the disk would pass unnoticed.
    if isinstance(sys.stdout.buffer, io.RawIOBase):
        buffered = open(sys.stdout.fileno(), "wb", closefd=False)  # noqa: SIM115
        sys.stdout = io.TextIOWrapper(buffered, line_buffering=True)
    sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")


def _defer_collection() -> None:
    """Imports make many objects and no garbage, so collecting during start-up only slows it."""

    def resume() -> None:
        gc.freeze()
        gc.enable()

    gc.disable()
    timer = threading.Timer(_START_UP_SECONDS, resume)
    timer.daemon = True
    timer.start()


def _show_notes() -> None:
    notes = logging.getLogger("typobeam")
    notes.addHandler(_Notes())
    notes.setLevel(logging.INFO)
    notes.propagate = False
    preparations = logging.getLogger(PREPARING)
    preparations.addHandler(_Preparations())
    preparations.propagate = False
    # Beam and Dask log a traceback for each error that they also raise.
    if not os.environ.get("TYPOBEAM_DEBUG"):
        logging.getLogger().addHandler(logging.NullHandler())
        os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")


def _was_interrupted(error: BaseException | None) -> bool:
    return isinstance(error, KeyboardInterrupt) or (
        error is not None and _was_interrupted(error.__cause__)
    )


def _explain(error: OSError) -> str:
    if not error.errno:
        return str(error)
    place = f"{error.filename}: " if error.filename else ""
    return f"{place}{os.strerror(error.errno).lower()}.{_REMEDIES.get(error.errno, '')}"


def _say(message: str) -> None:
    with suppress(OSError):
        wipe_bar = "\r\x1b[K" if sys.stderr is not None and sys.stderr.isatty() else ""
        click.echo(wipe_bar + printable(message), err=True)


def _fail(message: str, status: int = _BAD_INPUT) -> NoReturn:
    _say(f"typobeam: {message}")
    _leave(status)


def _leave(status: int) -> NoReturn:
    """Exit at once: Beam's worker threads cannot be stopped, and stdout may be unwritable."""
    with suppress(OSError, AttributeError):
        sys.stdout.flush()
    atexit._run_exitfuncs()
    os._exit(status)
