import subprocess
import sys
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_the_stack_runs_what_it_suggests_on_loopback_and_stops_all_that_it_started(town, tmp_path):
    command = [sys.executable, "-m", "casper_flows.stack", "--domain", town, "--folder", tmp_path]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as stack:
        try:
            assert stack.stdout.readline().startswith("Ready")
            suggested = " && ".join(stack.stdout.readline().strip() for _ in range(3))
            shown = subprocess.run(["sh", "-c", suggested], capture_output=True, text=True, timeout=900)
            servers = psutil.Process(stack.pid).children(recursive=True)
            sockets = [socket for server in servers for socket in server.net_connections()]
        finally:
            stack.terminate()
    assert shown.returncode == 0, shown.stdout + shown.stderr
    assert shown.stdout.count("| demo-town | 2010-07-0") == 2
    addresses = {end.ip.removeprefix("::ffff:") for socket in sockets for end in (socket.laddr, socket.raddr) if end}
    assert addresses == {"127.0.0.1"}
    assert not [server for server in servers if server.is_running() and server.status() != psutil.STATUS_ZOMBIE]
