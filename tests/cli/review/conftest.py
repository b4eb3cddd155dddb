import pyarrow as pa
import pytest

from typobeam.formats.output.outputs import output_folder
from typobeam.model.channel.confusion_counts import count_confusions
from typobeam.model.ngrams.counting import count_ngrams

CORPUS = [
    "the bog is near the farm",
    "we saw a dog",
    "we saw a pot",
    "we saw a dot",
    "we saw a dot",
    "the cat sat on the mat",
    "the cat sat on the mat",
    "the bird sat in the tree",
    "the exercise is too difficult",
    "a big bad pig had a hat and a bat and a rat",
] * 20
TYPOS = {"teh": "the", "adn": "and", "brid": "bird", "caat": "cat", "sot": "sat", "tre": "tree"}


@pytest.fixture(scope="session")
def model(tmp_path_factory):
    """A model of ten sentences, small enough to say what it must suggest."""
    path = str(tmp_path_factory.mktemp("review") / "model")
    typed, intended = pa.array(TYPOS), pa.array(TYPOS.values())
    tables = count_ngrams(pa.array(CORPUS), 3) | count_confusions(typed, intended, None, "typos")
    with output_folder(path, "count", {}, []) as parts:
        for name, table in tables.items():
            parts.write(name, "0", table)
    return path
