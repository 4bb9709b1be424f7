import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
COMMAND = Path(os.environ.get("LAWDEN", ROOT / "target/debug/lawden"))


@pytest.fixture
def command(tmp_path):
    """Run the command in an empty folder, and return what it prints."""

    def run(*arguments, text=None):
        done = subprocess.run([COMMAND, *map(str, arguments)], input=text, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
