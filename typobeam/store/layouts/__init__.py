"""Finds chord layouts. Each TOML file in this folder is a built-in one."""

from importlib.resources import files
from pathlib import PurePath

from typobeam.errors import TypobeamError
from typobeam.formats.text.lines import read_lines
from typobeam.keyboards.chords.layout import Layout, parse_layout

_BUILT_IN = {
    file.name.removesuffix(".toml"): file
    for file in files(__name__).iterdir()
    if file.name.endswith(".toml")
}
LAYOUT_NAMES = tuple(sorted(_BUILT_IN))


def load_layout(name: str) -> Layout:
    """Return the built-in layout of this name, or the one in this TOML file."""
    if built_in := _BUILT_IN.get(name.lower()):
        return parse_layout(built_in.read_text(encoding="utf-8"), name)
    if PurePath(name).stem == name:
        raise TypobeamError(
            f"no layout is called {name!r}. Name {', '.join(LAYOUT_NAMES)} or a .toml file."
        )
    return parse_layout("\n".join(text for _, text in read_lines(name)), name)
