"""A stand-in for Cloud Storage: as much of its JSON API as gcsfs and TensorStore use, on loopback.

`serving` is for a process in a network namespace of its own, where no client can reach anything else.
"""

import base64
import contextlib
import hashlib
import itertools
import json
import os
import re
import socket
import struct
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

NAME = "runs"
OBJECTS = {}
"""From a name to its content and generation."""
_generations, _uploads = itertools.count(1), {}
_MISSING = 404, {"error": {"code": 404, "message": "Not Found"}}


def _describe(name):
    content, generation = OBJECTS[name]
    return {
        "kind": "storage#object",
        "bucket": NAME,
        "name": name,
        "size": str(len(content)),
        "generation": str(generation),
        "md5Hash": base64.b64encode(hashlib.md5(content).digest()).decode(),
    } | dict.fromkeys(("timeCreated", "updated"), "2020-01-01T00:00:00.000Z")


def _store(name, content):
    OBJECTS[name] = content, next(_generations)
    return 200, _describe(name)


def _listing(prefix, delimiter):
    names = [name for name in sorted(OBJECTS) if name.startswith(prefix)]
    deeper = [name for name in names if delimiter and "/" in name[len(prefix) :]]
    folders = sorted({name[: name.index("/", len(prefix)) + 1] for name in deeper})
    return 200, {
        "kind": "storage#objects",
        "items": [_describe(n) for n in names if n not in deeper],
        "prefixes": folders,
    }


class Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm, lock = "HTTP/1.1", True, threading.Lock()

    def answer(self):
        body, self.extra = self.rfile.read(int(self.headers.get("Content-Length", 0))), {}
        with self.lock:
            status, content = self.route(self.command, self.path, body)
        content = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        for name, value in ({"Content-Type": "application/json", "Content-Length": len(content)} | self.extra).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST = do_PUT = do_DELETE = answer

    def handle(self):
        with contextlib.suppress(ConnectionError):  # TensorStore cancels requests that it no longer needs.
            super().handle()

    def log_message(self, *_):
        pass

    def route(self, method, address, body):
        path, query = urlsplit(address).path, dict(parse_qsl(urlsplit(address).query))
        if path.startswith("/batch/"):
            return self.batch(body)
        if not (match := re.search(f"/b/{NAME}(/o/?(.*))?$", path)):
            return _MISSING
        if not match[1]:
            return 200, {"kind": "storage#bucket", "name": NAME}
        name = unquote(match[2]) or query.get("name")
        generation = str(OBJECTS.get(name, (b"", 0))[1])
        if query.get("ifGenerationMatch", generation) != generation:
            return 412, b""
        if method in ("POST", "PUT"):
            return self.upload(name, query, body)
        if not name:
            return _listing(query.get("prefix", ""), query.get("delimiter"))
        if name not in OBJECTS:
            return _MISSING
        if method == "DELETE":
            del OBJECTS[name]
            return 204, b""
        if query.get("ifGenerationNotMatch") == generation:
            return 304, b""
        return self.download(*OBJECTS[name]) if query.get("alt") == "media" else (200, _describe(name))

    def download(self, content, generation):
        self.extra = {"x-goog-generation": generation, "Content-Type": "application/octet-stream"}
        if "Range" not in self.headers:
            return 200, content
        first, last = self.headers["Range"].removeprefix("bytes=").split("-")
        span = range(len(content))[
            slice(int(first), int(last or len(content)) + 1) if first else slice(-int(last), None)
        ]
        self.extra["Content-Range"] = f"bytes {span.start}-{span.stop - 1}/{len(content)}"
        return 206, content[span.start : span.stop]

    def upload(self, name, query, body):
        if "upload_id" in query:
            return _store(_uploads.pop(query["upload_id"]), body)
        if query["uploadType"] == "resumable":
            _uploads[number := str(next(_generations))] = name or json.loads(body)["name"]
            self.extra = {"Location": f"http://{self.headers['Host']}/upload/storage/v1/b/{NAME}/o?upload_id={number}"}
            return 200, b""
        if query["uploadType"] == "multipart":
            about, body = (part.split(b"\n\n", 1)[1] for part in body.split(b"\n" + body.split()[0])[-3:-1])
            name = json.loads(about)["name"]
        return _store(name, body)

    def batch(self, body):
        statuses = [self.route("DELETE", path, b"")[0] for path in re.findall(r"DELETE (\S+)", body.decode())]
        parts = [
            f"--b\nContent-ID: <response-{i + 1}>\n\nHTTP/1.1 {s} {self.responses[s][0]}\n\n"
            for i, s in enumerate(statuses)
        ]
        self.extra = {"Content-Type": "multipart/mixed; boundary=b"}
        return 200, "".join([*parts, "--b--"]).encode()


def _raise_loopback():
    import fcntl

    assert [name for _, name in socket.if_nameindex() if name.startswith(("en", "eth", "wl"))] == []
    with socket.socket() as control:
        fcntl.ioctl(control, 0x8914, struct.pack("16sH22x", b"lo", 1))  # SIOCSIFFLAGS, IFF_UP


@contextlib.contextmanager
def serving():
    """Point every client at the stand-in, without credentials. Enter it before any of them is imported."""
    _raise_loopback()
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server, tempfile.TemporaryDirectory() as empty:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        host = f"127.0.0.1:{server.server_port}"
        for name in list(os.environ):
            if name.upper().startswith(("GOOGLE_", "GCS", "FSSPEC_")) or name.upper().endswith("_PROXY"):
                del os.environ[name]
        os.environ.update(
            dict.fromkeys(("STORAGE_EMULATOR_HOST", "TENSORSTORE_GCS_HTTP_URL"), f"http://{host}"),
            **dict.fromkeys(("GCE_METADATA_ROOT", "GCE_METADATA_HOST", "GCE_METADATA_IP"), host),
            **dict.fromkeys(("HOME", "CLOUDSDK_CONFIG"), empty),
            NO_GCE_CHECK="true",
            FSSPEC_GCS_TOKEN="anon",
            GCSFS_EXPERIMENTAL_ZB_HNS_SUPPORT="false",  # That asks the real service, over gRPC, what kind a bucket is.
            TENSORSTORE_GCS_HTTP_VERSION="1.1",
        )
        yield
