import csv
import datetime
import io
import json

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from typobeam import TypobeamError
from typobeam.formats.input.sources import ReadSettings, open_sources
from typobeam.formats.input.splits import plan_splits, read_split, read_table, read_whole

ROWS = [("007", "The ferry was late"), ("008", "So was the bus")]
CLEAN = "id,text\n007,The ferry was late\n008,So was the bus\n"
FORMS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "a space after each comma": CLEAN.replace(",", ', "').replace("\n", '"\n'),
    "a space unless a quote follows": 'id, text\n007,"The ferry was late"\n008, So was the bus',
    "bars": CLEAN.replace(",", "|"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "bom": "\ufeff" + CLEAN,
    "excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Tickets, March 2026\n\n" + CLEAN,
    "padded title": "Tickets,\n,\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,\n"),
    "capitals and spaces": CLEAN.replace("id,text", " ID , Text "),
    "other order": "text,id\nThe ferry was late,007\nSo was the bus,008\n",
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "all quoted": '"id","text"\n"007","The ferry was late"\n"008","So was the bus"',
    "all quoted with tabs": '"id"\t"text"\n"007"\t"The ferry was late"\n"008"\t"So was the bus"',
}
reuses_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def saved(tmp_path):
    def save(text, name="input.csv"):
        (tmp_path / name).write_bytes(text.encode())
        return str(tmp_path / name)

    return save


def read(path, **read_settings):
    return read_whole(*open_sources([str(path)], ReadSettings(**read_settings)))


def in_splits(path, batch_bytes, workers=2, **read_settings):
    splits = plan_splits(
        open_sources([str(path)], ReadSettings(**read_settings)), workers, batch_bytes
    )
    return sorted((batch for split in splits for batch in read_split(split)), key=lambda b: b.key)


@pytest.mark.parametrize("text", ["\n", "a\rb\rc\rd"])
def test_a_quoted_cell_keeps_its_line_breaks(saved, text):
    batches = in_splits(saved(f'id,text\r\n0,"{text}"\r\n'), 5)
    assert [cell for batch in batches for cell in batch.text.to_pylist()] == [text]


@pytest.mark.parametrize("column", ["text", None])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_table(saved, form, column):
    batch = read(saved(FORMS[form]), column=column)
    columns = batch.columns.rename_columns([name.lower() for name in batch.columns.column_names])
    assert list(zip(columns["id"].to_pylist(), batch.text.to_pylist(), strict=True)) == ROWS
    assert (columns.num_columns, len(batch.rejects)) == (2, 0)


def test_a_table_without_a_header_loses_no_row(saved):
    path = saved(CLEAN.partition("\n")[2])
    assert read(path, column="2").text.to_pylist() == [text for _, text in ROWS]
    with pytest.raises(TypobeamError, match="no header, so its columns go by number"):
        read(path, column="text")


def test_a_row_of_familiar_words_below_data_is_not_a_header(saved):
    batch = read(saved("teh,the\nwrod,word\ndate,time\nadn,and\n"), column="1")
    assert batch.text.to_pylist() == ["teh", "wrod", "date", "adn"]


def test_an_unfamiliar_header_is_told_from_the_data_or_by_the_option(saved):
    assert read_table(saved(CLEAN.replace("id,text", "nr,zeile"))).columns.column_names[0] == "nr"
    assert len(read_table(saved("fel,rätt\nteh,the\n"), ReadSettings(header=True)).lines) == 1
    assert len(read_table(saved(CLEAN), ReadSettings(header=False)).lines) == 3


def test_a_wrong_or_unclear_column_lists_the_choices(saved):
    with pytest.raises(TypobeamError, match="no column body; its columns are id, text"):
        read(saved(CLEAN), column="body")
    with pytest.raises(TypobeamError, match=r"cannot tell which column.*--column"):
        read(saved("id,text,message\n1,a b,c d\n"))


def test_one_column_may_hold_bare_commas(saved):
    texts = ["Well, it was late", "Yes, it was", "No"]
    assert read(saved("\n".join(["text", *texts]))).text.to_pylist() == texts


@pytest.mark.parametrize(
    "texts",
    [
        ['"Wait," she said.', 'a 5" nail', '"Go home."'],
        ['"It opens here', "runs on", 'and closes here"'],
        ['"Whole."', "Plain."],
    ],
)
def test_bare_quotes_in_a_tsv_are_text(saved, texts):
    path = saved("id\ttext\n" + "".join(f"1\t{text}\n" for text in texts), "input.tsv")
    assert read(path).text.to_pylist() == texts


def test_a_tsv_that_quotes_its_cells_is_unquoted(saved):
    path = saved('id\ttext\n1\t"two\nlines"\n2\t"say ""hi"""\n', "input.tsv")
    batch = read(path)
    assert (batch.text.to_pylist(), batch.lines.to_pylist()) == (["two\nlines", 'say "hi"'], [2, 4])


def test_a_bad_row_costs_only_itself(saved):
    path = saved('id,text\n1,good\n2,too,many\n3\n4,"never closed\n5,good too\n6,"a, b"\n')
    batch = read(path)
    assert batch.text.to_pylist() == ["good", '"never closed', "good too", "a, b"]
    assert batch.rejects.select(["line", "reason", "raw"]).to_pylist() == [
        {"line": 3, "reason": "found 3 columns, expected 2", "raw": "2,too,many"},
        {"line": 4, "reason": "found 1 column, expected 2", "raw": "3"},
    ]
    with pytest.raises(TypobeamError, match=r"input\.csv, line 3: found 3 columns"):
        read(path, strict=True)


@reuses_folder
@given(
    rows=st.lists(st.text('ab ,;\t"\n\ré', max_size=12), max_size=25),
    delimiter=st.sampled_from(",;"),
    batch_bytes=st.integers(5, 120),
)
def test_what_the_csv_module_writes_is_read_back_in_any_splits(saved, rows, delimiter, batch_bytes):
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter).writerows([("id", "text"), *enumerate(rows)])
    batches = in_splits(saved(file.getvalue()), batch_bytes, column="text")
    assert [text for batch in batches for text in batch.text.to_pylist()] == rows


@reuses_folder
@given(body=st.text('a,"\n', max_size=60), batch_bytes=st.integers(3, 40))
def test_broken_quoting_reads_the_same_in_any_splits(saved, body, batch_bytes):
    path, read_settings = saved(f"id,text\n{body}"), {"column": "text", "delimiter": ","}
    whole, batches = read(path, **read_settings), in_splits(path, batch_bytes, **read_settings)
    assert [text for batch in batches for text in batch.text.to_pylist()] == whole.text.to_pylist()
    assert [row for b in batches for row in b.rejects.to_pylist()] == whole.rejects.to_pylist()


def test_json_lines_keep_their_values_and_reject_what_is_not_a_row(saved):
    rows = [
        '{"text": "one", "zip": "007", "n": 1, "tags": {"a": [1, null]}, "mixed": 1}',
        '{"text": null, "n": 9007199254740993, "mixed": "1"}',
        *("{broken", "[1]", '{"text": 5}', r'{"text": "\ud83d"}', ""),
        '{"late": true}',
    ]
    batch = read(saved("\n".join(rows), "input.jsonl"))
    assert batch.columns.to_pydict() == {
        "text": ["one", None, None],
        "zip": ["007", None, None],
        "n": [1, 9007199254740993, None],
        "tags": ['{"a": [1, null]}', None, None],
        "mixed": ["1", '"1"', None],
        "late": [None, None, True],
    }
    assert batch.rejects["line"].to_pylist() == [3, 4, 5, 6]


@reuses_folder
@given(
    st.lists(
        st.recursive(
            st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
            lambda inner: (
                st.lists(inner, max_size=2) | st.dictionaries(st.text(), inner, max_size=2)
            ),
            max_leaves=3,
        ),
        min_size=1,
        max_size=4,
    )
)
def test_any_json_values_survive(saved, values):
    text = "\n".join(json.dumps({"text": "words", "value": value}) for value in values)
    column = read(saved(text, "input.jsonl")).columns["value"]
    decode = json.loads if column.type == pa.json_() else lambda value: value
    assert [None if cell is None else decode(cell) for cell in column.to_pylist()] == values


OBJECTS = [{"id": 7, "text": 'a } b { "c" \\'}, {"id": 8, "text": "Crème brûlée isn’t cheap"}]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\n\n"])
@pytest.mark.parametrize(
    "text",
    [
        json.dumps(OBJECTS),
        json.dumps(OBJECTS, indent=2, ensure_ascii=False),
        "\n" + json.dumps(OBJECTS, indent="\t", separators=(",", ":")) + "\n",
        "\n".join(json.dumps(row, indent=2) for row in OBJECTS),
    ],
    ids=["one line", "indented", "tabs", "as jq prints"],
)
def test_a_json_array_reads_the_same_however_it_was_saved(tmp_path, text, end, encoding):
    (tmp_path / "in.json").write_bytes(text.replace("\n", end).encode(encoding))
    batches = in_splits(tmp_path / "in.json", 7)
    assert [row for batch in batches for row in batch.columns.to_pylist()] == OBJECTS
    assert [n for batch in batches for n in batch.lines.to_pylist()] == [1, 2]
    assert not any(len(batch.rejects) for batch in batches)


def test_what_is_no_object_in_an_array_costs_only_itself(saved):
    batch = read(saved('[{"text": "a"}, 5, {"text": oops}}, {"text": "b"}, {"text": "c', "in.json"))
    assert batch.text.to_pylist() == ["a", "b"]
    assert batch.rejects["raw"].to_pylist() == ["5", '{"text": oops}', "}", '{"text": "c']
    with pytest.raises(TypobeamError, match=r"nor a JSON array of objects \(line 1: not JSON"):
        read(saved('["a", "b"]', "in.json"))


@pytest.mark.parametrize(
    ("column", "texts"),
    [
        ("user.note", ["a", None, None]),
        ("User.Note", ["a", None, None]),
        ("turns.1.text", [None, "c", None]),
        ("user.a.b", [None, None, "d"]),
    ],
)
def test_nested_text_is_found_by_its_path(saved, column, texts):
    rows = [{"user": {"note": "a"}}, {"turns": [{}, {"text": "c"}]}, {"user": {"a.b": "d"}}]
    path = saved("\n".join(map(json.dumps, rows)), "in.jsonl")
    assert read(path, column=column).text.to_pylist() == texts
    with pytest.raises(TypobeamError, match=r"no column user\.age"):
        read(path, column="user.age")


@pytest.mark.parametrize("row_group_size", [7, 1000])
def test_parquet_is_shared_out_and_keeps_its_types(tmp_path, row_group_size):
    texts = pa.array([f"row {n}" if n % 9 else None for n in range(100)]).dictionary_encode()
    table = pa.table({"text": texts, "when": [datetime.date(2026, 3, 1)] * 100, "n": [[1]] * 100})
    pq.write_table(table, tmp_path / "input", row_group_size=row_group_size)
    batches = in_splits(tmp_path / "input", batch_bytes=400)
    assert len(batches) > 2
    assert pa.concat_tables(batch.columns for batch in batches).to_pylist() == table.to_pylist()
    assert [n for batch in batches for n in batch.lines.to_pylist()] == list(range(1, 101))
    with pytest.raises(TypobeamError, match="column when holds date"):
        read(tmp_path / "input", column="when")


def test_a_workbook_reads_as_it_is_shown(tmp_path):
    book = openpyxl.Workbook()
    day = datetime.date(2026, 3, 1)
    for row in (["Tickets"], [], ["ID", "Opened", "Text"], [7, day, "It was late"], [], [8.5]):
        book.active.append(row)
    book.active["A4"].number_format = "000"
    book.save(tmp_path / "input.xlsx")
    batch = read(tmp_path / "input.xlsx", column="text")
    assert batch.lines.to_pylist() == [4, 6]
    assert [part.lines for part in in_splits(tmp_path / "input.xlsx", 100)] == [batch.lines]
    assert batch.columns.to_pydict() == {
        "ID": ["007", "8.5"],
        "Opened": ["2026-03-01", ""],
        "Text": ["It was late", ""],
    }
