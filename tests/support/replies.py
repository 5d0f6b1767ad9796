"""A loopback server whose replies a function gives."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer


@contextmanager
def replying(reply):
    """Yields its address. `reply(target, headers)` gives a status and a body, and may add a false length to claim."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body, *claimed = reply(self.path, self.headers)
            self.send_response(status)
            self.send_header("Retry-After", "0")
            self.send_header("Content-Length", str(claimed[0] if claimed else len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
