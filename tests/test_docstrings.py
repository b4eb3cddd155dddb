"""Every public function and method of the package has a docstring."""

import ast
from pathlib import Path

import typobeam


def undocumented(body):
    for node in body:
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
            yield from (f"{node.name}.{name}" for name in undocumented(node.body))
        is_function = isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)
        if is_function and not node.name.startswith("_") and not ast.get_docstring(node):
            yield node.name


def test_functions_and_methods_are_both_checked():
    source = "def f(): ...\ndef _g(): ...\nclass A:\n def m(): ...\n def n(): 'Said.'"
    assert list(undocumented(ast.parse(source).body)) == ["f", "A.m"]


def test_every_public_function_has_a_docstring():
    root = Path(typobeam.__file__).parent
    missing = [
        f"{file.relative_to(root)}: {name}"
        for file in sorted(root.rglob("*.py"))
        for name in undocumented(ast.parse(file.read_bytes()).body)
    ]
    assert missing == []
