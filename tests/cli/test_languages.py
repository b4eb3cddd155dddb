import csv
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from typobeam import Corrector, TypobeamError

with (Path(__file__).parents[1] / "fixtures/logged-cases.tsv").open(encoding="utf-8") as file:
    ROWS = list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
CASES = [(r["language"], r["typed"], r["intended"]) for r in ROWS if r["kind"] == "language"]
# Only context tells these from `arrive` and `a`, and the built-in French model has none.
WITHOUT_ACCENTS = str.maketrans("éà", "ea")
BY_CONTEXT = {"arrivé", "à"}

GERMAN = "Das Paket ist leider nciht angekommen.", "Das Paket ist leider nicht angekommen."
ENGLISH = "The parcel came becuase we asked for it.", "The parcel came because we asked for it."
SWEDISH = "Jag har inte varit hemma sedan igår, men det gör ingentnig alls."


@pytest.mark.parametrize(
    ("language", "typed", "intended"),
    [
        *CASES,
        ("de", "Die Schuhreparatur ist teuer.", "Die Schuhreparatur ist teuer."),
        ("de", "Die Tuer ist fuer Gaeste geoeffnet.", "Die Tür ist für Gäste geöffnet."),
        ("de", "DIE STRASSE IST HEUTE GESPERT", "DIE STRASSE IST HEUTE GESPERRT"),
        ("de", "DIE STRASSE IST HEUTE GESCHLOSESN", "DIE STRASSE IST HEUTE GESCHLOSSEN"),
        ("tr", "ÇIKMA SAATİ GELDİ", "ÇIKMA SAATİ GELDİ"),
        ("tr", "BUGUN HAVA COK SICAK", "BUGÜN HAVA ÇOK SICAK"),
        ("nl", "IJsladn is een mooi land.", "IJsland is een mooi land."),
        ("el", "Ο δρόμος είναι κλιεστός.", "Ο δρόμος είναι κλειστός."),
        ("el", "Ο δρόμοσ είναι κλειστός.", "Ο δρόμος είναι κλειστός."),
        ("el", "Ευχαριστώ για τισ πληροφορίες.", "Ευχαριστώ για τις πληροφορίες."),
        ("el", "Ο ΔΡΟΜΟΣ ΕΙΝΑΙ ΚΛΕΙΣΤΟΣ", "Ο ΔΡΟΜΟΣ ΕΙΝΑΙ ΚΛΕΙΣΤΟΣ"),
    ],
)
def test_each_language_by_its_own_rules(language, typed, intended):
    words = Corrector.load(language=language).correct(typed).split()
    for found, meant in zip(words, intended.split(), strict=True):
        assert found in (meant, meant.translate(WITHOUT_ACCENTS) if meant in BY_CONTEXT else meant)


def test_rows_get_their_own_language_and_others_are_left_alone(typobeam, tmp_path):
    (tmp_path / "log.txt").write_text("\n".join([GERMAN[0], ENGLISH[0], SWEDISH]))
    typobeam("correct", tmp_path / "log.txt", "--language", "de,en", "-o", tmp_path / "run")
    lines = pq.read_table(tmp_path / "run/lines")
    assert lines["corrected"].to_pylist() == [GERMAN[1], ENGLISH[1], SWEDISH]
    assert lines["language"].to_pylist() == ["de", "en", "sv"]


def test_auto_corrects_every_language_that_it_finds(typobeam, tmp_path):
    (tmp_path / "log.txt").write_text("\n".join([GERMAN[0], ENGLISH[0], SWEDISH, "4711"]))
    typobeam("correct", tmp_path / "log.txt", "--language", "auto", "-o", tmp_path / "run")
    lines = pq.read_table(tmp_path / "run/lines")
    swedish = SWEDISH.replace("ingentnig", "ingenting")
    assert lines["corrected"].to_pylist() == [GERMAN[1], ENGLISH[1], swedish, "4711"]
    assert lines["language"].to_pylist() == ["de", "en", "sv", None]


def test_python_takes_a_list_and_a_row_may_mix_its_languages():
    corrector = Corrector.load(language=["de", "en"])
    mixed = "Wir haben das {} nicht bekommen, whether you like it or not, das ist wirklich {}."
    typed, intended = mixed.format("Paket", "ärgerlcih"), mixed.format("Paket", "ärgerlich")
    assert corrector.correct(typed) == intended
    with pytest.raises(TypobeamError, match="no built-in model for the language 'xx'"):
        Corrector.load(language=["de", "xx"])


def test_an_unsafe_language_warns(typobeam):
    for code, warns in ("is", True), ("de", False):
        assert (
            "breaks many" in typobeam("correct", "--language", code, stdin="a\n").stderr
        ) == warns
