"""Pick Beam's own options out of a command line."""

import argparse
from collections.abc import Container, Sequence

from apache_beam.options.pipeline_options import PipelineOptions, _BeamArgumentParser

from typobeam.errors import TypobeamError


def take_beam_options(
    arguments: Sequence[str], ours: Container[str]
) -> tuple[list[str], list[str]]:
    """Return the arguments that are Beam's, having checked their values, and then the rest."""
    parser = _BeamArgumentParser(conflict_handler="resolve", add_help=False, exit_on_error=False)
    for group in PipelineOptions.__subclasses__():
        group._add_argparse_args(parser)
    beams, rest = [], []
    waiting = iter(arguments)
    for argument in waiting:
        name, equals, _ = argument.partition("=")
        action = None if name in ours else parser._option_string_actions.get(name)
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
