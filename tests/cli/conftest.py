import logging

import pytest
from click.testing import CliRunner

from typobeam.cli.main import typobeam as group


@pytest.fixture
def in_process(tmp_path, monkeypatch, caplog):
    """Run a command line in this process and in `tmp_path`, which spares the start-up of Beam."""
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "typobeam")

    def run(line):
        caplog.clear()
        done = CliRunner().invoke(group, line.split(), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.stdout_bytes

    return run
