"""Plan to rewrite a run's inputs, which must be read just as the run read them."""

import posixpath
from collections.abc import Sequence
from dataclasses import replace

from typobeam.errors import TypobeamError
from typobeam.formats.input import paths
from typobeam.formats.input.sources import Source
from typobeam.formats.rewrite.plan import File, Plan, common_folder


def plan_sources(sources: Sequence[Source], output: str | None) -> Plan:
    """One file gives a file, and several give a folder of the shape that they lie in."""
    origins = list(dict.fromkeys(source.origin for source in sources))
    if len(origins) > 1 and output is None:
        raise TypobeamError("--rewrite makes a folder of several files. Name it with -o.")
    for source in (source for source in sources if source.format == "wet"):
        raise TypobeamError(f"{source.path} is a web archive, which cannot be rewritten.")
    numbers = {source.location: number for number, source in enumerate(sources)}
    root = common_folder([posixpath.dirname(origin) for origin in origins])

    def file(location: str, name: str) -> File:
        return File(name, location, numbers.get(location))

    plan = Plan(len(origins) > 1, inputs=origins)
    plan.sources = [replace(source, keeps_blocks=True) for source in sources]
    for origin in origins:
        names = paths.members(origin) if paths.is_archive(origin) else []
        members = tuple(file(posixpath.join(origin, name), name) for name in names)
        plan.files.append(
            file(origin, origin.removeprefix(root).lstrip("/"))._replace(members=members)
        )
    return plan
