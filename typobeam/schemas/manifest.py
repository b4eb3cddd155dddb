"""The description that every output folder carries."""

import json
import re
from dataclasses import asdict, dataclass, field
from typing import Any

from typobeam.errors import TypobeamError
from typobeam.version import __version__

FILE_NAME = "manifest.json"
FORMAT_VERSION = 1

_TABLE_NAME = re.compile(r"[a-z][a-z0-9_]*")


def is_table_name(name: str) -> bool:
    """Tell whether a name is safe as a folder and in SQL."""
    return bool(_TABLE_NAME.fullmatch(name))


@dataclass(frozen=True)
class Manifest:
    """What made a folder, and what it holds."""

    command: str
    settings: dict[str, Any]
    inputs: list[str]
    tables: dict[str, int]
    """The number of rows in each table."""
    counts: dict[str, float] = field(default_factory=dict)
    """The run's totals: rows, words, rejects and so on."""
    format_version: int = FORMAT_VERSION
    typobeam_version: str = __version__
    generation: str = ""
    """In an object store, what the names of this output's parts end in."""

    def to_json(self) -> bytes:
        """Return the content of manifest.json."""
        return json.dumps(asdict(self), indent=2, default=str).encode() + b"\n"

    @classmethod
    def from_json(cls, text: bytes, path: str) -> "Manifest":
        """Parse a manifest. Unknown fields are ignored, so that later releases can add some."""
        damaged = TypobeamError(
            f"{path} is damaged or is not a typobeam manifest. Make the folder again."
        )
        try:
            fields = json.loads(text)
        except (ValueError, RecursionError):
            raise damaged from None
        version = fields.get("format_version") if isinstance(fields, dict) else None
        if type(version) is not int or version < 1:
            raise damaged
        if version > FORMAT_VERSION:
            raise TypobeamError(
                f"{path} has format version {version}, newer than the version {FORMAT_VERSION} "
                "that this release reads. Upgrade typobeam."
            )
        types = {"command": str, "settings": dict, "inputs": list, "tables": dict, "counts": dict}
        types |= {"typobeam_version": str, "generation": str}
        fields.setdefault("generation", "")
        if not all(isinstance(fields.get(name), kind) for name, kind in types.items()):
            raise damaged
        tables = fields["tables"].items()
        if not all(is_table_name(name) and type(rows) is int for name, rows in tables):
            raise damaged
        return cls(format_version=version, **{name: fields[name] for name in types})
