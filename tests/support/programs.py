"""Running the installed programs as a user would."""

import os
import subprocess
import sys
from pathlib import Path


def run(program, *arguments, env=None, cwd=None):
    command = [Path(sys.executable).parent / program, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | (env or {}), cwd=cwd, timeout=600)


def succeed(program, *arguments, **options):
    result = run(program, *arguments, **options)
    assert result.returncode == 0, result.stderr
    return result


def assert_refused(result, *words, codes=(2,)):
    """One message that holds each of `words`, and no traceback."""
    assert result.returncode in codes, result.stderr
    assert "Traceback" not in result.stderr
    (message,) = [line for line in result.stderr.splitlines() if line.lower().startswith("error")]
    for word in words:
        assert word in message
