import html
import json
import os
import shutil
import signal
import subprocess
import sys

import pexpect
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
# A background job starts with Ctrl-C ignored, which the commands under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)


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


@pytest.fixture
def browser(tmp_path):
    """Open a file in headless Chromium, in a frame of some width, and evaluate JavaScript in it."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not installed")

    def evaluate(path, expression, width=1200, dark=False):
        harness = tmp_path / "harness.html"
        harness.write_text(
            f"<meta charset=utf-8><script>function look(window) {{ const page = window.document;"
            f"document.body.textContent = JSON.stringify({expression}) }}</script>"
            f'<iframe src="{path.as_uri()}" width={width} onload="look(contentWindow)"></iframe>',
            encoding="utf-8",
        )
        flags = [
            *("--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"),
            *("--disable-component-update", "--disable-sync", "--disable-quic"),
            *("--host-resolver-rules=MAP * ~NOTFOUND", "--allow-file-access-from-files"),
            *(["--no-sandbox"] if os.geteuid() == 0 else []),
            *(["--force-dark-mode", "--blink-settings=preferredColorScheme=0"] if dark else []),
            f"--user-data-dir={tmp_path / 'browser'}",
        ]
        dom = subprocess.run(
            [program, *flags, "--dump-dom", harness.as_uri()],
            capture_output=True,
            encoding="utf-8",
            timeout=300,
            check=True,
        ).stdout
        return json.loads(html.unescape(dom.partition("<body>")[2].rpartition("</body>")[0]))

    return evaluate


@pytest.fixture(scope="session")
def stored_model(pytestconfig):
    """The folders of a tiny model about a ferry, kept from format version 1."""
    folder = pytestconfig.rootpath / "tests/fixtures/version-1"
    return str(folder / "counts"), str(folder / "typos")


@pytest.fixture(scope="session")
def s3_server():
    from tests.formats.storage.server import Server

    with Server() as server:
        yield server


@pytest.fixture
def s3(s3_server, monkeypatch):
    """An S3 server on loopback, with a new bucket at `s3.bucket` and no faults yet."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in s3_server.environment.items():
        monkeypatch.setenv(name, value)
    s3_server.reset()
    return s3_server
