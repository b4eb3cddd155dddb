"""Documentation is rewritten with its code, links and jargon intact, and can be checked first."""

import gzip
import re
import subprocess
from pathlib import Path

import pyarrow as pa
import pytest

from typobeam import TypobeamError
from typobeam.model.learning.documents import Learned, are_likely

TYPED, MEANT = "It was late becuase of the fog.", "It was late because of the fog."
# For each file, the lines on which the typos are prose.
PROSE_LINES = {
    "anchor.md": [1],
    "broken-word.md": [],
    "code.rst": [4],
    "cues.vtt": [10, 13, 17, 20, 22],
    "deep-list.md": range(1, 19),
    "gfm.md": [3, 6, 8, 9, 11, 41, 44],
    "page.mdx": [4],
}


def write(files, root="site"):
    for name, text in files.items():
        Path(root, name).parent.mkdir(parents=True, exist_ok=True)
        Path(root, name).write_bytes(text if isinstance(text, bytes) else text.encode())


def read(root):
    files = (path for path in Path(root).rglob("*") if path.is_file() and ".git" not in path.parts)
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}


def test_prose_is_corrected_and_all_else_stays(in_process, reported, caplog):
    pages = {name: reported(name).read_text() for name in PROSE_LINES}
    write(pages)
    in_process("correct site --rewrite -o out")
    for name, text in pages.items():
        expected = text.split("\n")
        for number in PROSE_LINES[name]:
            line = re.sub(r"(?<!-)recieved", "received", expected[number - 1])
            expected[number - 1] = line.replace("becuase", "because")
        if name == "gfm.md":
            expected[12] = expected[12].replace("recieved", "received").replace("![teh", "![the")
        assert Path("out", name).read_text().split("\n") == expected, name
    assert "anchor.md, line 3: this heading is left" in caplog.text


def test_only_headings_that_a_link_leads_to_are_left(in_process):
    pages = {
        "a.md": "# We {0} it {{#own}}\n\n# What we recieved, 2\n\n# Nobody {0} this\n",
        "b.rst": "See `How it is recieved`_.\n\nHow it is recieved\n==================\n",
        "c.html": '<a href="a.html#what-we-recieved-2">Here</a> <a href="a.html#own">it is</a>.',
    }
    write({name: text.format("recieved") for name, text in pages.items()})
    in_process("correct site --rewrite -o out")
    assert read("out") == {name: text.format("received").encode() for name, text in pages.items()}


def test_half_of_a_broken_word_is_no_typo(in_process):
    cue = "1\n00:00:01,000 --> 00:00:02,000\n{}\n\n"
    pages = {
        "a.md": "> We thank the volun-\n> teers for all thier help.\n",
        "b.html": "<p>We thank the volun-<br>teers, and the pay-\nment is thier due.</p>",
        "c.srt": cue.format("We thank the volun-\nteers and thier pay-")
        + cue.format("ment is due"),
        "d.txt": "We thank all of the volun-\nteers for thier help today.\n",
    }
    write(pages)
    in_process("correct site --rewrite -o out --no-adapt")
    assert read("out") == {n: text.replace("thier", "their").encode() for n, text in pages.items()}


def test_text_that_is_nested_past_the_parser_is_a_reject(in_process):
    write({"deep.md": f"{TYPED}\n\n{'>' * 300} {TYPED}\n"})
    with pytest.raises(TypobeamError, match=r"deep\.md, line 3: .* nested too deeply"):
        in_process("correct site --check --strict")


def test_code_is_copied_whatever_its_name(in_process, reported, caplog):
    code = {
        "requirements-dev.txt": reported("requirements-dev.txt").read_text(),
        "Vagrantfile": f'# {TYPED}\n# {TYPED}\nVagrant.configure("2") do |recieved|\n  box\nend\n',
        "BUILD": 'py_library(\n    name = "recieved",\n    srcs = ["we recieved it"],\n)\n',
        "Containerfile": "FROM debian\nRUN apt install the recieved package\n",
    }
    prose = {"NOTES": "{}\n", "guide.txt": "{} Run this::\n\n    print the recieved value\n"}
    write(code | {name: text.format(TYPED) for name, text in prose.items()})
    write(code | {name: text.format(MEANT) for name, text in prose.items()}, "meant")
    in_process("correct site --rewrite -o out")
    assert read("out") == read("meant")
    assert "neither prose nor tables: 4 files" in caplog.text


def test_jargon_is_learned_and_a_typo_that_occurs_once_is_fixed(in_process):
    filler = "The server reads each request, and writes an answer to the log.\n\n" * 200
    write(
        {
            "a.md": "Run `servicr --start`.\n\nThe servicr is now running.\n",
            "b.md": "We keep a cachr for this.\n\n" * 4,
            "c.md": f"{filler}This is an importtant part of the design.\n",
        }
    )
    bold = in_process("correct site --check --no-adapt", status=1).decode()
    assert "servicr ->" in bold and "cachr ->" in bold
    for workers in 1, 3:
        found = in_process(f"correct site --check --workers {workers}", status=1)
        assert found == b"site/c.md:401:12: importtant -> important\n"


def test_the_rate_of_errors_sets_the_confidence_that_is_needed():
    edits = pa.table(
        {
            "typed": ["lokc", "form", "Thea", "lokc"],
            "corrected": ["lock", "from", "The", "lock"],
            "kind": ["non-word", "real-word", "non-word", "non-word"],
            "confidence": [0.9, 0.9, 0.9, 0.55],
        }
    )
    assert are_likely(edits, Learned((), (), 1e-4)).tolist() == [True, False, False, False]
    assert are_likely(edits, Learned((), (), 0.03)).all()


def test_a_diff_patches_a_tree_into_its_rewrite(in_process):
    far = "\n".join(f"{TYPED if n in (0, 7, 15, 16, 30) else 'It was fine.'}\n" for n in range(33))
    near = "\n".join(TYPED if n in (0, 7, 15, 16, 30) else "It was all fine." for n in range(33))
    write(
        {
            "far.md": far,
            "near.txt": near,
            "a b/no end.txt": f"\ufeff{TYPED}\r\n{TYPED}",
            "western.txt": f"The café was shut. {TYPED}\n".encode("cp1252"),
            'odd"name.csv': f'id,text\n1,"Well,\n{TYPED}"\n',
            "right.md": MEANT,
        }
    )
    before = read(".")
    diff = in_process("correct site --diff")
    assert read(".") == before
    in_process("correct site --rewrite -o out")
    subprocess.run(["patch", "-p0", "--fuzz=0", "--binary"], input=diff, check=True)
    assert read("site") == read("out")
    assert b"becuase" not in b"".join(read("site").values())
    assert in_process("correct site --check") == b""


@pytest.mark.parametrize("is_repository", [True, False])
def test_check_names_each_place_but_not_what_git_ignores(typobeam, in_process, is_repository):
    write(
        {
            ".gitignore": "build/\n",
            "build/a.md": TYPED,
            "deep/.gitignore": "*.md\n!kept.md\n",
            "deep/made.md": TYPED,
            "deep/kept.md": f"# Café\n\n> Café *time*: {TYPED}\n".encode("utf-16"),
            "rows.json": f'[\n {{"id": 1,\n  "text": "\\u00e9! {TYPED}"}}\n]',
        }
    )
    expected = "deep/kept.md:3:28: becuase -> because\n", "rows.json:3:32: becuase -> because\n"
    if is_repository:
        subprocess.run(["git", "init", "-q", "site"], check=True)
        found = typobeam("correct", ".", "--check", cwd="site", status=1).stdout
        assert found == "".join(expected)
    else:
        found = in_process("correct site --check", status=1).decode()
        assert found == "".join(f"site/{line}" for line in expected)


def test_pages_with_no_prose_and_files_that_cannot_be_shown_pass(in_process, caplog):
    write({"a.md": f"```\n{TYPED}\n```\n", "b.txt.gz": gzip.compress(TYPED.encode())})
    assert in_process("correct site --check") == b""
    assert "Passed over: site/b.txt.gz is packed or binary" in caplog.text
