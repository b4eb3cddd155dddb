"""Make the errors of spelling, spacing and grammar that writers make, at each word's own rate."""

import random
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache

import pyarrow.compute as pc

from training.ranker.made_text import Change
from training.sets import Pair
from typobeam.store import builtin

# A word's rate of errors is trusted as if the lists had this many more uses of it.
_PRIOR_USES = 150
_WORDS_PER_ERROR = 40
_SHORTENED = """
you=u u ya yu, your=ur yr, you're=ur, are=r, and=n nd, because=bc cuz cos coz cus bcs, though=tho,
through=thru, about=abt bout, please=pls plz, thanks=thx thanx tnx, would=wud wld,
should=shud shld, could=cud cld, good=gud, people=ppl, them=em, what=wat wut, until=til,
with=w wit, why=y, see=c, be=b, the=da, that=dat, this=dis, have=hv, love=luv, really=rly rlly,
probably=prob prolly, something=smth sth, someone=sb, okay=k kk, so=soo, oh=ohh, yeah=ya yea yeh,
no=nah naw, night=nite, right=rite, little=lil, minutes=mins, hours=hrs, years=yrs, week=wk,
birthday=bday, tomorrow=tmr tmrw, message=msg, text=txt, picture=pic, video=vid, definitely=def,
especially=esp, favorite=fav fave, sorry=sry, right now=rn atm, i know=ik, i guess=ig,
i don't know=idk dunno, going to=gonna gna, want to=wanna, kind of=kinda, out of=outta,
let me=lemme, you all=yall, by the way=btw, in my opinion=imo, of course=ofc, for real=fr,
between=btwn, without=wo, from=frm, school=skool, at the moment=atm, number=num nr, not=nt
"""
_SHORTHAND = {
    meant.strip(): short.split() for meant, short in re.findall("([^,]+)=([^,]+)", _SHORTENED)
}


@cache
def word_shares() -> dict[str, float]:
    """Return the frequency of each word of the English dictionary."""
    words = builtin.attested_words("en").filter(pc.field("dictionary") & ~pc.field("misspelling"))
    return dict(zip(words["word"].to_pylist(), words["share"].to_pylist(), strict=True))


def in_case_of(word: str, typed: str) -> str:
    """Give a misspelling the first capital of its word."""
    return typed[:1].upper() + typed[1:] if word[0].isupper() else typed


def as_listed(errors: Iterable[Pair]) -> Change:
    """Misspell a word as the list does, and as often, relative to the commonest errors."""
    listed, shares = defaultdict(list), word_shares()
    for typed, intended in errors:
        listed[intended].append(typed)
    words = _WORDS_PER_ERROR * sum(map(len, listed.values()))

    def change(word: str, chance: random.Random) -> Pair:
        found = listed.get(word.lower(), [])
        uses = words * shares.get(word.lower(), 0) + _PRIOR_USES
        if chance.random() * uses >= len(found) * _WORDS_PER_ERROR / 5:
            return word, word
        return in_case_of(word, chance.choice(found)), word

    return change


def any_listed(errors: Iterable[Pair]) -> Change:
    """Misspell a word as the list does. Lists of spelling tests say nothing of rates."""
    listed = defaultdict(list)
    for typed, intended in errors:
        listed[intended].append(typed)

    def change(word: str, chance: random.Random) -> Pair:
        is_spared = chance.random() > (len(word) / 7) ** 2
        found = [word] if is_spared else listed.get(word.lower(), [word])
        return in_case_of(word, chance.choice(found)), word

    return change


def one_of(pairs: Iterable[Pair]) -> Change:
    """Type another word for a word, choosing the commoner ones more often."""
    listed, shares = defaultdict(list), word_shares()
    for typed, intended in pairs:
        listed[intended].append(typed)

    def change(word: str, chance: random.Random) -> Pair:
        found = listed.get(word.lower(), [word])
        weights = [shares.get(typed, 1e-8) ** 0.5 + 1e-6 for typed in found]
        own = shares.get(word.lower(), 1e-5) ** 0.5
        typed = chance.choices([*found, word], [*weights, own / 2])[0]
        return in_case_of(word, typed), word

    return change


def sound_alike() -> Change:
    """Type `there` for `their`, and `loose` for `lose`."""
    pairs = builtin.sound_alikes("en").to_pylist()
    variants = set(zip(*builtin.variants("en").to_pydict().values(), strict=True))
    return one_of(
        (pair["typed"], pair["intended"])
        for pair in pairs
        if pair["typed"] in word_shares()
        and pair["typed"] != "of"
        and variants.isdisjoint((pair["typed"], pair["intended"], kind) for kind in (False, True))
    )


def wrong_ending() -> Change:
    """Type `see` for `sees`, and `a` for `an`."""
    endings = builtin.variants("en").filter(~pc.field("regional"))
    return one_of(zip(endings["typed"].to_pylist(), endings["intended"].to_pylist(), strict=True))


def without_apostrophes(line: str) -> str:
    """Type a line as one does who never uses the key."""
    return re.sub(r"(?<=[a-zA-Z])['’](?=[a-z])", "", line)


def lost_apostrophe(word: str, chance: random.Random) -> Pair:
    """Drop an apostrophe, or put a space for it, or put it in the wrong place."""
    head, apostrophe, tail = word.partition("'")
    if word in ("its", "your", "were", "whose", "their") and chance.random() < 0.15:
        marked = {"its": "it's", "your": "you're", "were": "we're", "whose": "who's"}
        return marked.get(word, "they're"), word
    if not apostrophe:
        is_plural = word.endswith("s") and word[:-1] in word_shares() and len(word) > 4
        return (f"{word[:-1]}'s" if is_plural and chance.random() < 0.01 else word), word
    forms = {head + tail: 30, f"{head} {tail}": 2}
    if tail == "t":
        forms |= {f"{head}{tail}'": 1, f"{head[:-1]}'{head[-1]}{tail}": 1}
    return chance.choices(list(forms), list(forms.values()))[0], word


def split_compound(word: str, chance: random.Random) -> Pair:
    """Type `out side` and `over priced`."""
    shares, lower = word_shares(), word.lower()
    cuts = Counter(
        {
            at: min(shares.get(lower[:at], 0), shares.get(lower[at:], 0))
            for at in range(1 + (lower[0] != "a"), len(word) - 2)
        }
    )
    cut, share = (cuts.most_common(1) or [(0, 0)])[0]
    return (f"{word[:cut]} {word[cut:]}" if share > 1e-5 else word), word


def doubled(word: str, chance: random.Random) -> Pair:
    """Type a word twice; short ones are doubled most."""
    return (f"{word} {word.lower()}" if chance.random() < 2.5 / len(word) ** 1.3 else word), word


def tripled(word: str, chance: random.Random) -> Pair:
    """Type `lobbby`."""
    return re.sub(r"([a-z])\1", r"\1\1\1", word, count=1), word


def with_shorthand(line: str) -> str:
    """Write some words as people do in chat, on purpose."""
    chance = random.Random(line)

    def shorten(match: re.Match[str]) -> str:
        word = match[0]
        if word in _SHORTHAND:
            return chance.choice(_SHORTHAND[word]) if chance.random() < 0.5 else word
        if word.endswith("ing") and len(word) > 5 and chance.random() < 0.1:
            return word[:-1]
        is_held = word[-1] in "aeoyhs" and chance.random() < 0.006
        return word + word[-1] * chance.choice([1, 1, 2, 3]) * is_held

    phrases = "|".join(key for key in _SHORTHAND if " " in key)
    return re.sub(rf"\b(?:{phrases})\b|[A-Za-z']+", shorten, line)


def spaced_out(word: str, chance: random.Random) -> Pair:
    """Type `inc o m e`, as a scanner may read it."""
    if len(word) < 5 or not word.isalpha():
        return word, word
    first = chance.choice([1, chance.randrange(1, len(word) - 2)])
    last = chance.choice([len(word), chance.randrange(first + 2, len(word) + 1)])
    return " ".join([word[:first], *word[first:last], word[last:]]).strip(), word


def run_together(line: str, chance: random.Random) -> Pair:
    """Drop the spaces between a few words, as in `whereismyorder`."""
    words = line.split(" ")
    count = chance.choice([2, 2, 2, 3, 3, 4, 4, 5])
    first = chance.randrange(max(len(words) - count + 1, 1))
    run = "".join(words[first : first + count])
    if not (run.isalpha() and run[1:].islower()):
        return line, line
    return " ".join([*words[:first], run, *words[first + count :]]), line


def ungrammatical(lines: Iterable[str]) -> list[str]:
    """Drop small words and change endings, as learners do. That is no error of spelling."""
    chance, ending, made = random.Random(3), wrong_ending(), []
    small = ("a", "an", "the", "to", "of", "is", "are", "for", "it", "that")
    for line in lines:
        words = [word for word in line.split() if word not in small or chance.random() > 0.15]
        for at, word in enumerate(words):
            if chance.random() < 0.08:
                words[at] = ending(word, chance)[0]
            elif chance.random() < 0.01:
                words[at] = f"{chance.choice(small[:4])} {word}"
        made.append(" ".join(words))
    return made
