"""Count unigrams, bigrams and trigrams with DuckDB: `duckdb_count.py OUTPUT CORPUS...`.

One pattern stands in for the tokenizer, and no case statistics are kept, so DuckDB does a little
less work than `typobeam count`.
"""

import sys
from pathlib import Path

import duckdb

SENTENCES = r"""
CREATE TEMPORARY TABLE sentences AS
WITH lines AS (
    SELECT lower(nfc_normalize(line)) AS line
    FROM read_csv(
        $files, columns = {line: 'VARCHAR'}, header = false, auto_detect = false,
        delim = e'\x01', quote = '', escape = '', strict_mode = false
    )
), cut AS (
    SELECT unnest(regexp_split_to_array(line, '[.!?]+(?: |$)')) AS sentence FROM lines
), tokenized AS (
    SELECT regexp_extract_all(sentence, $token) AS tokens FROM cut
)
SELECT list_concat(['<s>'], tokens, ['</s>']) AS tokens FROM tokenized WHERE len(tokens) > 0
"""
TOKEN = r"""[\pL\pN]+(?:['’.][\pL\pN]+)*|[^\s"'“”‘’]"""
COLUMNS = {
    "unigrams": "unnest(tokens) AS word",
    "bigrams": "unnest(tokens[:-2]) AS w1, unnest(tokens[2:]) AS w2",
    "trigrams": "unnest(tokens[:-3]) AS w1, unnest(tokens[2:-2]) AS w2, unnest(tokens[3:]) AS w3",
}


def main(output: str, *files: str) -> None:
    Path(output).mkdir(parents=True, exist_ok=True)
    database = duckdb.connect(config={"threads": 2, "preserve_insertion_order": False})
    database.execute(SENTENCES, {"files": list(files), "token": TOKEN})
    for name, columns in COLUMNS.items():
        counts = f"SELECT *, count(*) AS count FROM (SELECT {columns} FROM sentences) GROUP BY ALL"
        database.execute(f"COPY ({counts}) TO $path", {"path": f"{output}/{name}.parquet"})


if __name__ == "__main__":
    main(*sys.argv[1:])
