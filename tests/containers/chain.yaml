# Given after deploy/compose.yaml: a receiver of notifications, which prints each on a line.
services:
  webhook:
    image: casper-worker
    pull_policy: never
    stop_signal: SIGKILL
    command:
      - python
      - -c
      - |
        from http.server import BaseHTTPRequestHandler, HTTPServer
        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                print(self.rfile.read(int(self.headers["Content-Length"])).decode())
                self.send_response(204)
                self.end_headers()
        HTTPServer(("", 8000), Handler).serve_forever()
