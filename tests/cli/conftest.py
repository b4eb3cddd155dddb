import logging
import shutil

import pytest
from click.testing import CliRunner

from typobeam.cli.main import typobeam as group


@pytest.fixture
def in_process(tmp_path, monkeypatch, caplog):
    """Run a command line in this process and in `tmp_path`, which spares the start-up of Beam."""
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "typobeam")

    def run(line, status=0):
        caplog.clear()
        done = CliRunner().invoke(group, line.split(), catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done.stdout_bytes

    return run


@pytest.fixture
def reported(pytestconfig, tmp_path):
    """Copy one of the files that were once misread into `tmp_path`, and return its path."""

    def copy(name):
        return shutil.copyfile(
            pytestconfig.rootpath / "tests/fixtures/files" / name, tmp_path / name
        )

    return copy
