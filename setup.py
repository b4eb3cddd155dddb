"""Packaging. Beam ships the code to remote workers through this file (`--setup_file`)."""

import re
from pathlib import Path

from setuptools import find_packages, setup

HERE = Path(__file__).parent
VERSION = re.findall(r'__version__ = "(.+)"', (HERE / "typobeam/version.py").read_text())[0]
DASK = ["dask[distributed]>=2025.1"]
TOKENIZERS = ["sentencepiece>=0.2.3", "tokenizers~=1.0"]
NEURAL = [
    "huggingface-hub>=2.0",
    "onnx>=1.19",
    "onnxruntime>=1.22",
    "safetensors>=0.5",
    "tokenizers~=1.0",
]

setup(
    name="typobeam",
    version=VERSION,
    description="Statistical text correction on Apache Beam",
    long_description=(HERE / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="MIT",
    # pocketsphinx has no wheel for 3.14, where installing would need a C compiler.
    python_requires=">=3.11,<3.14",
    packages=find_packages(include=["typobeam", "typobeam.*"]),
    package_data={
        "": [
            "py.typed",
            "**/*.sql",
            "**/*.toml",
            "**/*.j2",
            "**/*.css",
            "**/*.json",
            "*.npz",
            "*.tsv",
            "*.txt",
            "*.parquet",
        ]
    },
    entry_points={"console_scripts": ["typobeam = typobeam.cli.main:main"]},
    install_requires=[
        # typobeam/pipelines/runtime/ and transforms/lineage.py use internals of this version.
        "apache-beam~=2.78.0",
        "charset-normalizer>=3.3",
        "click>=8.2",
        "docutils>=0.21",
        "duckdb>=2.0",
        "filelock>=3.13",
        "jinja2>=3.1",
        "markdown-it-py>=3",
        "mdit-py-plugins>=0.4",
        "msgpack>=1.0.7",
        # typobeam/native/jit.py overrides private methods of this version.
        "numba~=0.68.0",
        "numpy>=2.0",
        # typobeam/formats/input/parsers/workbooks.py calls the sheet parser of this version.
        "openpyxl~=3.1.0",
        "platformdirs>=4",
        "pyarrow>=25",
        "rapidfuzz>=3.9",
        "scipy>=1.13",
        "tqdm>=4.66",
        "warcio>=1.7",
        "wcwidth>=0.3",
        # The built-in models are made from the data in these, so their formats must not move.
        "better-profanity~=0.7",
        "codespell~=2.4",
        "pocketsphinx>=5.0.4,<5.2",
        # Later releases have no wheel for this Python.
        "pocketsphinx<5.1; python_version == '3.12'",
        "glin-profanity~=4.1",
        "pyspellchecker~=0.9",
        "symspellpy~=6.9",
        "wordfreq~=3.1",
        "wordsegment~=1.3",
    ],
    extras_require={
        "dask": DASK,
        "dataflow": ["apache-beam[gcp]"],
        "kenlm": ["kenlm>=0.3"],
        "neural": NEURAL,
        "tokenizers": TOKENIZERS,
        "dev": [
            *DASK,
            *NEURAL,
            *TOKENIZERS,
            "hypothesis",
            "import-linter",
            # The server of moto's extra `server`, without its other services.
            "flask",
            "flask-cors",
            "moto[s3]",
            "mypy",
            "pexpect",
            "playwright>=1.50",
            "psutil",
            "pytest",
            "pytest-xdist",
            "ruff",
            "types-docutils",
        ],
    },
)
