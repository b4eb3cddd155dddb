"""Each file is saved with typos and without, and rewriting must turn the one into the other."""

import bz2
import csv
import gzip
import io
import json
import lzma

import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from typobeam.formats.input.settings import ReadSettings
from typobeam.formats.input.splits import plan_splits, read_split
from typobeam.formats.rewrite.plan import plan_rewrite
from typobeam.formats.rewrite.text_changes import find_changes, write_changed
from typobeam.model.options import Options
from typobeam.store.engines import load_engine

# Each has its typo as {typed|meant}.
SENTENCES = [
    "The ferry was late {becuase|because} of the weather.",
    'She said, "we {recieved|received} it"; it cost 5 €.',
    "The café isn’t open {tomorow|tomorrow} morning.",
    "{Teh|The} bus left at 9:30 \\ 10:15, as it should.",
    "It was fine.",
]
PACKINGS = [
    (bytes, bytes),
    (gzip.compress, gzip.decompress),
    (bz2.compress, bz2.decompress),
    (lzma.compress, lzma.decompress),
    (
        lambda data: pa.compress(data, "zstd", asbytes=True),
        lambda data: pa.CompressedInputStream(pa.BufferReader(data), "zstd").read(),
    ),
]


def delimited(delimiter, quoting=csv.QUOTE_MINIMAL, title="", header=("id", "text", "", "id")):
    def save(texts):
        file = io.StringIO()
        rows = [(f"00{n}", f"{text}\nNo.", "teh", "") for n, text in enumerate(texts)]
        writer = csv.writer(file, delimiter=delimiter, quoting=quoting, lineterminator="\n")
        writer.writerows([header, *rows[:1], (), *rows[1:]])
        return title + file.getvalue()

    return save


def objects(texts):
    return [{"z": "teh", "user": {"n": 1.50, "text": text}, "a": ["teh"]} for text in texts]


def each(template):
    return lambda texts: "".join(template.replace("TEXT", text) for text in texts)


FORMATS = {
    "text": ("txt", None, each("  TEXT \t\n\n")),
    "csv": ("csv", "text", delimited(",")),
    "all quoted": ("csv", "text", delimited(",", csv.QUOTE_ALL)),
    "title and semicolons": ("csv", "text", delimited(";", title="Teh tickets, March\n\n")),
    "quoted tsv": ("tsv", "text", delimited("\t", csv.QUOTE_ALL)),
    "bare tsv": ("tsv", "text", lambda texts: "id\ttext\n" + each("1\tTEXT\n")(texts)),
    "one column": ("csv", "text", lambda texts: "text\n" + each("TEXT\n")(texts)),
    "json lines": (
        "jsonl",
        "user.text",
        lambda texts: "".join(json.dumps(row) + " \n\n" for row in objects(texts)),
    ),
    "json on one line": (
        "json",
        "user.text",
        lambda texts: json.dumps(objects(texts), ensure_ascii=False, separators=(",", ":")),
    ),
    "json array": ("json", "user.text", lambda texts: json.dumps(objects(texts), indent=3) + "\n"),
    "json in an object": (
        "json",
        "a.rows.user.text",
        lambda texts: json.dumps(
            {"é": '["teh\\', "b": [[1]], "a": {"rows": objects(texts), "text": "teh"}}, indent=1
        ),
    ),
    "markdown": (
        "md",
        None,
        each("# Notes\n\n> - TEXT\n\n```\nteh\n\nteh\n```\n\nSo:\n\n    teh\n"),
    ),
    "html": ("html", None, each('<p title="teh">\n TEXT</p>\n<script>\nteh\n</p>\n</script>\n')),
    "subtitles": ("srt", None, each("1\n00:00:01,000 --> 00:00:02,000\n<i>TEXT</i>\nNo.\n\n")),
}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "gb18030"]


def side(sentence, meant):
    before, _, rest = sentence.partition("{")
    choices, _, after = rest.partition("}")
    return before + (choices and choices.split("|")[meant]) + after


def rewritten(path, read_settings, batch_bytes=1 << 20):
    [source] = plan_rewrite([str(path)], None, read_settings).sources
    batches = [
        batch for split in plan_splits([source], 2, batch_bytes) for batch in read_split(split)
    ]
    changes = []
    for batch in sorted(batches, key=lambda batch: batch.key):
        edits = load_engine((), Options()).decode(batch.text).edits
        edits = edits.append_column("column", pa.repeat(0, len(edits)))
        changes.append(find_changes(source, batch, edits))
    write_changed(source, changes, file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("form", FORMATS)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=30)
@given(
    sentences=st.lists(st.sampled_from(SENTENCES), min_size=1, max_size=5),
    encoding=st.sampled_from(ENCODINGS),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    last_line_ends=st.booleans(),
    packing=st.sampled_from(PACKINGS),
    batch_bytes=st.integers(16, 400),
)
def test_only_typos_change_and_clean_text_keeps_every_byte(
    tmp_path, form, sentences, encoding, line_end, last_line_ends, packing, batch_bytes
):
    suffix, column, lay_out = FORMATS[form]
    path, (pack, unpack) = tmp_path / f"in.{suffix}", packing
    read_settings = ReadSettings(column, encoding if encoding == "gb18030" else None)

    def saved(meant):
        text = lay_out([side(sentence, meant) for sentence in sentences])
        return (
            (text if last_line_ends else text.rstrip("\n")).replace("\n", line_end).encode(encoding)
        )

    for meant in True, False:
        path.write_bytes(pack(saved(meant)))
        assert unpack(rewritten(path, read_settings, batch_bytes)) == saved(True)


@pytest.mark.parametrize(
    ("name", "encoding", "data"),
    [
        ("in.txt", None, b"caf\xe9 late TYPO of\n" * 3 + b"caf\xc3\xa9 late TYPO of\n"),
        ("in.txt", None, "é é\n".encode() + b"\xff\xfe becuase\nlate TYPO of it\r\nend\r"),
        ("in.txt", None, b"a\rb\r\nc\rlate TYPO of it\nd\re\r"),
        # Two spellings of one character, and a byte that means nothing.
        ("in.txt", "cp932", b"\xee\xe0 \xfb\xfc late TYPO of it\n\x81\nlate TYPO of it\n"),
        ("in.csv", None, b'id,text\n1,too,many becuase\n2,"open and late TYPO of it\n3,ok\n'),
        ("in.csv", None, b'id, text\n1, "late, TYPO of it"\n2, late TYPO of it\n'),
        ("in.jsonl", None, b'{"text":"becuase", "text" : "\\ud83d\\ude00\\/ late TYPO of"}\n{no\n'),
    ],
)
def test_odd_and_damaged_bytes_stay(tmp_path, name, encoding, data):
    (tmp_path / name).write_bytes(data.replace(b"TYPO", b"becuase"))
    found = rewritten(tmp_path / name, ReadSettings(encoding=encoding))
    assert found == data.replace(b"TYPO", b"because")


MARKUP = {
    "md": """---
title: late becuase of it
---
Late TYPO of it
======

Late *TYPO* of `late becuase of` and [late TYPO of it](http://a.b/becuase "late becuase of it").
Late\\* TYPO of [becuase] &amp; $a becuase b$, <kbd>becuase</kbd> and be**cua**se.

1. Late TYPO of it

   Late TYPO of it

       late becuase of it
   ~~~ becuase
   late becuase of it
   ~~~

| a | late TYPO of it |
|---|---|
|late TYPO of it|`becuase`|

<!-- late becuase of it -->
<div class="becuase">late TYPO of it</div>

[becuase]: http://a.b "late becuase of it"
""",
    "mdx": """import {becuase} from "./late becuase of it"
export const late = {
  becuase: "of it",

  late: "late becuase of it",
}

<Tabs values={[
  {label: "late becuase } of it"},

  {label: <b>late becuase of it</b>},
]} title="late becuase of it">
    Late TYPO of it, `{` and {late(becuase)}.

    ```js
    late becuase of it
    ```
</Tabs>

{/* late becuase of it

late becuase of it */}

Late TYPO of it
""",
    "rst": """==================
 Late TYPO of it
==================

.. _late becuase of it:

:late becuase of: Late TYPO of it

Late *TYPO* of ``late becuase of``, :func:`late becuase of`, `late becuase of`_ and becuase_,
and	late TYPO of it::

    late becuase of it

    .. note:: late becuase of it

.. code-block:: python
   :caption: late becuase of it

   late becuase of it

.. note:: Late TYPO of it
   :class: becuase

   - Late TYPO of it

     .. math:: late becuase of it

.. py:function:: late(becuase, of)

   Late TYPO of it

.. include:: /no/such/file
.. unknown:: late becuase of it

   late becuase of it

.. late becuase of it

.. |becuase| replace:: late becuase of it

>>> late becuase of it
late becuase of it

Late TYPO of it
   Late TYPO of it

+--------------------+-------------------------+
| Late TYPO of it | We left tomorow morning |
+--------------------+-------------------------+

We leave tomorow morning
========================

.. [1] Late TYPO of it
""",
    "markdown": """Late TYPO of `<pre>` and `$$`.

$$
late becuase of it

late becuase of it
$$

\\begin{align}
late becuase of it

\\end{align}

Late <!-- it

late becuase of it --> TYPO of it

{% raw %}

late becuase of it

{% endraw %}

<pre>

late becuase of it

</pre>

Late TYPO of \\(a becuase b\\).
""",
    "srt": """1
00:00:01,000 --> 00:00:02,000
Late TYPO of it

Late TYPO of it
\x20
late becuase of it
00:00:03,000 --> 00:00:04,000
Late TYPO of it
""",
    "html": """<!DOCTYPE html><title>Late TYPO of it</title><style>becuase { a: b }</style>
<p data-x='late > becuase of it'>Late&nbsp;<b>TYPO</b> of it, and it isn&#39;t
late <a href=becuase>TYPO of</a> the caf&eacute;. <b>B</b>ecuase <code>late becuase of</code>
<!-- late becuase <p>
of it --><pre>
late becuase of it
</pre>{{ late becuase of }}<SCRIPT>late becuase of</SCRIPT><li>Late TYPO of it
""",
    "vtt": """WEBVTT late becuase of it

NOTE late becuase of it

late becuase of it
00:01.000 --> 00:04.000 align:becuase
<v Becuase>It was late
TYPO of it
""",
    "ass": """[Script Info]
Title: late becuase of it
Dialogue: 0,0:00:01.00,0:00:04.00,becuase,becuase,0,0,0,,{\\i1}Late,\\NTYPO of it
""",
}


@pytest.mark.parametrize("batch_bytes", [9, 1 << 20])
@pytest.mark.parametrize("suffix", MARKUP)
def test_in_markup_only_prose_changes(tmp_path, suffix, batch_bytes):
    (path := tmp_path / f"in.{suffix}").write_text(MARKUP[suffix].replace("TYPO", "becuase"))
    found = rewritten(path, ReadSettings(), batch_bytes).decode()
    assert found == MARKUP[suffix].replace("TYPO", "because")
