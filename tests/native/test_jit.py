import os
import subprocess
import sys

import grimp

from typobeam import Corrector
from typobeam.digests import covered_files

LINES = ["The fery was laet , wasn;t it?", "we waited onthe quay for the har bour <b>ofice</b>"]


def test_kernels_run_as_python_and_give_the_same_edits(stored_model):
    code = (
        "import typobeam, typobeam.model.decoding as decoding\n"
        "assert not hasattr(decoding.decode_rows, 'signatures')\n"
        f"corrector = typobeam.Corrector.load(*{stored_model})\n"
        f"print([(e.start, e.corrected, round(e.confidence, 2)) for line in {LINES} "
        "for e in corrector.edits(line)])"
    )
    corrector = Corrector.load(*stored_model)
    edits = [edit for line in LINES for edit in corrector.edits(line)]
    printed = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, text=True
    )
    assert len(edits) > 2
    assert printed.strip() == str([(e.start, e.corrected, round(e.confidence, 2)) for e in edits])


def test_a_digest_covers_all_that_its_module_imports():
    graph = grimp.build_graph("typobeam", cache_dir=None, exclude_type_checking_imports=True)
    for module in graph.modules:
        covered = {
            f"typobeam/{file.as_posix().rpartition('/typobeam/')[2]}".removesuffix(".py")
            .removesuffix("/__init__")
            .replace("/", ".")
            for file in covered_files(module)
        }
        assert graph.find_modules_directly_imported_by(module) | {module} <= covered, module
