import subprocess
import sys

import pexpect
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def typobeam():
    """Run the real command line, check its exit status and return the finished process."""

    def run(*arguments, stdin="", status=0, **options):
        done = subprocess.run(
            [sys.executable, "-m", "typobeam", *map(str, arguments)],
            input=stdin,
            capture_output=True,
            encoding="utf-8" if isinstance(stdin, str) else None,
            timeout=600,
            check=False,
            **options,
        )
        assert done.returncode == status, done.stderr
        assert "Traceback" not in str(done.stderr)
        return done

    return run


@pytest.fixture
def terminal():
    """Start the real command line in a pseudo-terminal."""
    children = []

    def start(*arguments):
        command = ["-m", "typobeam", *map(str, arguments)]
        children.append(pexpect.spawn(sys.executable, command, encoding="utf-8", timeout=600))
        return children[-1]

    yield start
    for child in children:
        child.close(force=True)
