"""Drive a peer corrector from stdin to stdout. Runs in the peers' own environment.

usage: run_peer.py train-jamspell CORPUS ALPHABET MODEL
       run_peer.py (correct | suggest) (jamspell MODEL | symspellpy | aspell LANGUAGE)
       run_peer.py correct (codespell | typos)
"""

import re
import subprocess
import sys
import tempfile
from importlib.resources import files
from pathlib import Path

WORD = re.compile(r"[^\W\d_]+(?:'[^\W\d_]+)*")


class WordByWord:
    """A peer without context: each word that it does not know becomes its first suggestion."""

    def suggest(self, word: str) -> list[str]:
        raise NotImplementedError

    def correct(self, line: str) -> str:
        return WORD.sub(lambda word: next(iter(self.suggest(word[0])), word[0]), line)


class Symspellpy(WordByWord):
    def __init__(self, ranked: bool) -> None:
        from symspellpy import SymSpell, Verbosity

        self.verbosity = Verbosity.ALL if ranked else Verbosity.TOP
        self.speller = SymSpell(max_dictionary_edit_distance=2)
        dictionary = files("symspellpy") / "frequency_dictionary_en_82_765.txt"
        self.speller.load_dictionary(str(dictionary), term_index=0, count_index=1)

    def suggest(self, word: str) -> list[str]:
        found = self.speller.lookup(word, self.verbosity, transfer_casing=not word.islower())
        return [suggestion.term for suggestion in found]


class Aspell(WordByWord):
    def __init__(self, language: str) -> None:
        command = ["aspell", "pipe", f"--lang={language}", "--encoding=utf-8"]
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, encoding="utf-8")
        self.process.stdout.readline()

    def suggest(self, word: str) -> list[str]:
        print(f"^{word}", file=self.process.stdin, flush=True)
        answers = list(iter(self.process.stdout.readline, "\n"))
        if len(answers) != 1 or not answers[0].startswith("&"):
            return [word]
        return answers[0].rstrip("\n").partition(": ")[2].split(", ")


class Jamspell:
    def __init__(self, model: str) -> None:
        import jamspell

        self.speller = jamspell.TSpellCorrector()
        if not self.speller.LoadLangModel(model):
            sys.exit(f"JamSpell could not load {model}")

    def suggest(self, word: str) -> list[str]:
        return list(self.speller.GetCandidates([word.lower()], 0))

    def correct(self, line: str) -> str:
        return self.speller.FixFragment(line)


def correct_file(name: str) -> None:
    """These two rewrite a file in place, with their default settings."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "text.txt")
        path.write_bytes(sys.stdin.buffer.read())
        command = [Path(sys.executable).with_name(name), "-w", path]
        subprocess.run(command, capture_output=True, check=False)
        sys.stdout.buffer.write(path.read_bytes())


def main(action: str, *arguments: str) -> None:
    if action == "train-jamspell":
        import jamspell

        if not jamspell.TSpellCorrector().TrainLangModel(*arguments):
            sys.exit("JamSpell's training failed")
        return
    name, *settings = arguments
    if name in ("codespell", "typos"):
        correct_file(name)
        return
    if name == "symspellpy":
        peer = Symspellpy(ranked=action == "suggest")
    else:
        peer = {"jamspell": Jamspell, "aspell": Aspell}[name](*settings)
    for line in sys.stdin:
        text = line.rstrip("\n")
        print(peer.correct(text) if action == "correct" else "\t".join([text, *peer.suggest(text)]))


if __name__ == "__main__":
    main(*sys.argv[1:])
