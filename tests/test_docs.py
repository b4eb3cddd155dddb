"""The `sh` and `python` blocks of each page run in order, in one folder; `console` blocks do not.

Lines that start with `# =>` show all that the command above them, or their Python block, prints on
stdout. In them, `...` stands for any text.
"""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from typobeam.cli.main import COMMANDS
from typobeam.cli.main import typobeam as group

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.DOTALL | re.MULTILINE)
# Code, and the `# =>` lines that follow it.
STEP = re.compile(r"((?:(?!# =>).*\n)+)((?:# =>.*\n)*)")
LAST_COMMAND = re.compile(r"(?:.*\\\n)*.*\n\Z")


def examples_in(text):
    """Yield each piece of shell code, and what it must print or None."""
    for language, block in BLOCK.findall(text):
        if language == "python":
            steps = [
                (f"python - <<'END'\n{block}END\n", "".join(re.findall("(?m)^# =>.*\n", block)))
            ]
        else:
            steps = STEP.findall(block)
        for code, shown in steps:
            start = LAST_COMMAND.search(code).start() if language == "sh" else 0
            if start:
                yield code[:start], None
            yield code[start:], re.sub("(?m)^# => ?", "", shown) or None


def faults_in(text, folder):
    """Run a page's examples in order, and describe each that fails or prints something else."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    faults = []
    for code, shown in examples_in(text):
        done = subprocess.run(
            ["bash", "-euo", "pipefail", "-c", code],
            cwd=folder,
            env=os.environ | {"PATH": path},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            check=False,
        )
        if done.returncode:
            return [*faults, f"{code}exited with {done.returncode}:\n{done.stderr}"]
        printed = re.sub(r"(?m) +$", "", done.stdout)
        if shown and not doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS):
            faults.append(f"{code}should print:\n{shown}but printed:\n{printed}")
    return faults


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_print_what_is_shown(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    faults = faults_in(page.read_text("utf-8"), tmp_path)
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("language", "block", "faults"),
    [
        ("sh", "echo a\necho b\n# => b\necho c\n", 0),
        ("sh", "echo a\n# => b\necho c\n# => d\n", 2),
        ("sh", "echo a \\\n  0.97\n# => a 0.9...\n", 0),
        ("sh", "echo a; echo b\n# => a\n", 1),
        ("sh", "false | cat\necho a\n# => a\n", 1),
        ("python", "print(1)\n# => 1\nprint(2)\n# => 2\n", 0),
        ("python", "print(1)\n# => 2\n", 1),
    ],
)
def test_a_wrong_example_is_caught(language, block, faults, tmp_path):
    assert len(faults_in(f"```{language}\n{block}```\n", tmp_path)) == faults


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("name", [*COMMANDS, "keypad train", "keypad predict", "keypad evaluate"])
def test_help_has_an_example(name):
    text = CliRunner().invoke(group, [*name.split(), "--help"]).output
    assert f"typobeam {name}" in text.partition("Example")[2]
