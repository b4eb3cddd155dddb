"""Pick Beam's own options out of a command line."""

import argparse
from collections.abc import Container, Sequence
from typing import Any

from apache_beam.options.pipeline_options import PipelineOptions

from typobeam.errors import TypobeamError


class _Parser(argparse.ArgumentParser):
    """Notes each option that Beam declares."""

    def __init__(self) -> None:
        self.actions: dict[str, argparse.Action] = {}
        super().__init__(conflict_handler="resolve", add_help=False, exit_on_error=False)

    def add_argument(self, *names: Any, **settings: Any) -> argparse.Action:
        action = super().add_argument(*names, **settings)
        self.actions |= dict.fromkeys(action.option_strings, action)
        return action

    add_value_provider_argument = add_argument


def take_beam_options(
    arguments: Sequence[str], ours: Container[str]
) -> tuple[list[str], list[str]]:
    """Return the arguments that are Beam's, having checked their values, and then the rest."""
    parser: Any = _Parser()
    for group in PipelineOptions.__subclasses__():
        # Despite its name, this is the hook that Beam's guide has users override.
        group._add_argparse_args(parser)
    beams, rest = [], []
    waiting = iter(arguments)
    for argument in waiting:
        name, equals, _ = argument.partition("=")
        action = None if name in ours else parser.actions.get(name)
        if action is None:
            rest.append(argument)
        elif equals or action.nargs == 0:
            beams.append(argument)
        elif (value := next(waiting, None)) is not None:
            beams.append(f"{name}={value}")
        else:
            raise TypobeamError(f"Beam's option {name} needs a value.")
    try:
        parser.parse_known_args(beams)
    except argparse.ArgumentError as error:
        raise TypobeamError(f"Beam's {error}.") from None
    return beams, rest
