"""Load the ranker: the package's own, with what `tune` added for a user's text."""

import json
from functools import cache

from typobeam.formats.input.folders import Folder
from typobeam.model.ranker.network import Network
from typobeam.store import fitted
from typobeam.store.model_tables import last_table


@cache
def built_in_ranker() -> Network:
    """Read the package's ranker, once for each process."""
    return Network.from_json(json.loads(fitted.RANKER.read_bytes()))


def load_ranker(folders: list[Folder]) -> Network:
    """Return the package's ranker, with the tuning of the last folder that has any."""
    return built_in_ranker().with_tuning(last_table(folders, "ranker"))
