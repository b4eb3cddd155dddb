def test_a_small_corpus_adds_to_the_built_in_model(typobeam, tmp_path):
    corpus = [f"The {who} moored the zorbling at the quay." for who in ("crew", "mate", "pilot")]
    (tmp_path / "corpus.txt").write_text("\n".join(corpus * 5))
    typobeam("count", tmp_path / "corpus.txt", "-o", tmp_path / "counts")
    typed = "They moored the zorblnig becuase of the wether.\n"
    alone = typobeam("correct", "-m", tmp_path / "counts", stdin=typed)
    assert "--mix" in alone.stderr and "because" not in alone.stdout
    mixed = typobeam("correct", "-m", tmp_path / "counts", "--mix", stdin=typed)
    assert mixed.stdout == "They moored the zorbling because of the weather.\n"
    assert "--mix" not in mixed.stderr
