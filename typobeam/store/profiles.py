"""A writer's or a group's folder: an ordinary model folder that also keeps their choices."""

import os
from collections.abc import Callable, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from typobeam.errors import TypobeamError
from typobeam.formats.input.folders import Folder, is_folder, open_folder
from typobeam.formats.output.outputs import output_folder
from typobeam.formats.storage.files import absolute, display_name
from typobeam.model.learning.feedback import Profile, without_learning
from typobeam.schemas.choices import CHOICES
from typobeam.schemas.tables import CHANNEL_TABLES, WORDS
from typobeam.store.model_tables import load_channel_tables

_COMMAND = "review"
_MODEL_TABLES = {**CHANNEL_TABLES, "words": WORDS}


def update_profile(
    path: str, change: Callable[[pa.Table], pa.Table], models: Sequence[str], language: str
) -> Profile:
    """Change the choices in a folder and count its tables again. A new one starts from `models`."""
    with output_folder(path, _COMMAND, {}, []) as parts:
        # Read under the output's lock, so that two reviews never lose each other's choices.
        known = _stored(_open(path)) if is_folder(path) else _started(models, language)
        profile = Profile(known.inherited, change(known.choices))
        tables = {**profile.channel, "words": profile.words, "choices": profile.choices}
        for name, table in tables.items():
            parts.write(name, "all", table)
    return profile


def merge_profiles(
    group: str, members: Sequence[str], models: Sequence[str], language: str
) -> Profile:
    """Add members' choices to a group's. A choice counts once, however often it is merged."""
    theirs = [_choices_as_member(_open(member)) for member in members]
    return update_profile(group, lambda ours: _distinct([ours, *theirs]), models, language)


def _open(path: str) -> Folder:
    folder = open_folder(path)
    if folder.manifest.command != _COMMAND:
        raise TypobeamError(
            f"{path} was made by `typobeam {folder.manifest.command}`, so it is no writer's "
            "folder. To start from it, name it with -m."
        )
    return folder


def _stored(folder: Folder) -> Profile:
    names = [name for name in _MODEL_TABLES if name in folder.manifest.tables]
    tables = {name: folder.read(name, _MODEL_TABLES[name]) for name in names}
    choices = folder.read("choices", CHOICES)
    return Profile(without_learning(tables, choices), choices)


def _started(models: Sequence[str], language: str) -> Profile:
    tables, choices = dict(load_channel_tables(models, language)), CHOICES.empty_table()
    for folder in map(open_folder, models):
        if "words" in folder.manifest.tables:
            tables["words"] = folder.read("words", WORDS)
        if "confusions" in folder.manifest.tables:
            is_profile = folder.manifest.command == _COMMAND
            choices = _choices_as_member(folder) if is_profile else CHOICES.empty_table()
    return Profile(without_learning(tables, choices), choices)


def _choices_as_member(folder: Folder) -> pa.Table:
    choices = folder.read("choices", CHOICES).filter(pc.field("action") != "ignore")
    name = display_name(os.path.basename(absolute(folder.path)))
    return choices.set_column(0, "member", choices["member"].fill_null(name))


def _distinct(tables: Sequence[pa.Table]) -> pa.Table:
    first: dict[object, dict[str, object]] = {}
    for choice in pa.concat_tables(tables).to_pylist():
        first.setdefault((choice["time"], choice["place"], choice["action"]), choice)
    return pa.Table.from_pylist(list(first.values()), CHOICES)
