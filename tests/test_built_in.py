"""The first impression: the command line with no model named."""

import pytest

CASES = {
    "every kind of error": ("thr e xercise istoo difficurt", "the exercise is too difficult"),
    "split and joined": ("the dict ionary istoo heavty", "the dictionary is too heavy"),
    "two non-words": ("never iery absorcing", "never very absorbing"),
    "real word": ("thank you very mush", "thank you very much"),
    "case": ("The Public Libary shuts on SUNDAY.", "The Public Library shuts on SUNDAY."),
    "among names": ("The Town Musuem closes on FRIDAY.", "The Town Museum closes on FRIDAY."),
    "short opening word": ("Wht time is the train?", "What time is the train?"),
    "long opening word": ("Tikcets are sold here.", "Tickets are sold here."),
    "punctuation": (
        "Stop; the brigde is icy, so slow down!",
        "Stop; the bridge is icy, so slow down!",
    ),
    "code": ("Order zx4-88-c was delivred today.", "Order zx4-88-c was delivered today."),
    "unknown names": (
        "She moved from Drevmoor to Ostrivane last wintr.",
        "She moved from Drevmoor to Ostrivane last winter.",
    ),
    "contractions": (
        "We aren't late and it isn't a problme.",
        "We aren't late and it isn't a problem.",
    ),
    "accents": ("His fiancée made a soufflé on Tuesdya.", "His fiancée made a soufflé on Tuesday."),
    "missing space": (
        "Hang the coat behind thekitchen door.",
        "Hang the coat behind the kitchen door.",
    ),
    "two missing spaces": ("It is inthebottom drawer.", "It is in the bottom drawer."),
    "numbers": ("Use 1/2 cup of buter for 12 scones.", "Use 1/2 cup of butter for 12 scones."),
    "missing apostrophe": ("The bus didnt stop here.", "The bus didn't stop here."),
    "brackets": ("The botle (labelled 'poison') broke.", "The bottle (labelled 'poison') broke."),
    "address": (
        "The calender is at example.com/evnts now.",
        "The calendar is at example.com/evnts now.",
    ),
    "several sentences": (
        "Snow fell all mornign. The road closed. We stayed hoem.",
        "Snow fell all morning. The road closed. We stayed home.",
    ),
    "rare words": ("The joiner cut a tenon for the architrave.",) * 2,
    "rare singular": ("She wore a turtleneck and tied the halyard.",) * 2,
    "British spelling": ("The centre is two kilometres from the harbour.",) * 2,
    "American spelling": ("The center is two kilometers from the harbor.",) * 2,
    "units": ("The shelf is 80 cm wide and holds 12 kg.",) * 2,
}


@pytest.fixture(scope="module")
def corrected(typobeam):
    typed = "".join(f"{line}\n" for line, _ in CASES.values())
    return dict(zip(CASES, typobeam("correct", stdin=typed).stdout.splitlines(), strict=True))


@pytest.mark.parametrize("kind", CASES)
def test_english(corrected, kind):
    assert corrected[kind] == CASES[kind][1]


def test_swedish_needs_no_corpus(typobeam):
    done = typobeam("correct", "--language", "sv", stdin="fesken varr dyr\nVi åt smörgåsar.\n")
    assert done.stdout == "fisken var dyr\nVi åt smörgåsar.\n"


def test_an_unknown_language_is_refused(typobeam):
    done = typobeam("correct", "--language", "xx", stdin="text\n", status=2)
    assert "Choose one of ar, bg" in done.stderr
