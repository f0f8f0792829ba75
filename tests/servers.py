"""A web server and a dask cluster on loopback, which can be made to fail."""

import json
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def serving(folder, fault=lambda request: None):
    """Yields the host and port. `fault` gives a status, "cut", "unannounced cut" or "silence"."""
    ended = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            file, wrong = folder / urlsplit(self.path).path.lstrip("/"), fault(self)
            if wrong == "silence":
                ended.wait(60)
            elif isinstance(wrong, int) or not file.is_file():
                self.send_error(wrong if isinstance(wrong, int) else 404)
            else:
                content = file.read_bytes()
                self.send_response(200)
                if wrong != "unannounced cut":
                    self.send_header("Content-Length", str(len(content)))
                self.end_headers()
                self.wfile.write(content[: len(content) // 2] if wrong else content)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *_: None  # a client may go away at any time
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            ended.set()
            server.shutdown()


def dask(*words):
    command = [sys.executable, "-m", "dask", *map(str, words), *LOOPBACK]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


@contextmanager
def cluster_of(folder, workers, memory="2GB", threads=1):
    """Yields the address, the scheduler's process and the workers'."""
    file = folder / "scheduler.json"
    file.unlink(missing_ok=True)
    processes = [dask("scheduler", "--port", 0, "--scheduler-file", file)]
    try:
        worker = ["worker", "--scheduler-file", file, "--nthreads", threads, "--no-nanny"]
        processes += [dask(*worker, "--memory-limit", memory) for _ in range(workers)]
        end = time.monotonic() + 120
        while not (file.exists() and file.read_text().endswith("}")):
            assert time.monotonic() < end, "the scheduler did not start"
            time.sleep(0.05)
        yield json.loads(file.read_text())["address"], processes[0], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
