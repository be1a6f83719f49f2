"""huggingface_hub reads its address once, on import, so these downloads run in a process of their own."""

import hashlib
import http.server
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from babe_jax import BabeError, load_prior
from babe_jax.priors import hub

COMMIT = "1" * 40
PUBLISHED_FILES = (
    "MAESTRO_22k_8s-850000.pt",
    "COCOChorales_strings_16k_11s-190000.pt",
    "COCOChorales_woodwind_16k_11s-390000.pt",
    "COCOChorales_brass_22k_8s-390000.pt",
)
CLIENT = """
import json, sys

def only_loopback(event, arguments):
    host = arguments[0] if event == "socket.getaddrinfo" else arguments[1][0] if event == "socket.connect" else None
    assert host in (None, "127.0.0.1"), host

sys.addaudithook(only_loopback)
from babe_jax import BabeError, load_prior
from babe_jax.priors.hub import download

def attempt(address):
    try:
        return str(download(address)) if "/" in address else load_prior(address).settings.level
    except BabeError as error:
        return f"error: {error}"

print(json.dumps([attempt(address) for address in sys.argv[1:]]))
"""


@pytest.fixture
def server(reference):
    content, downloads = (reference / "prior_small.pt").read_bytes(), []

    class Hub(http.server.BaseHTTPRequestHandler):
        def do_HEAD(self):
            found = self.path in [f"/owner/repo/resolve/{revision}/piano/x.pt" for revision in ("main", "v1", COMMIT)]
            found |= self.path in [f"/Eloimoliner/babe/resolve/main/{file}" for file in PUBLISHED_FILES]
            self.send_response(200 if found else 404)
            self.send_header("Content-Length", str(len(content) if found else 0))
            self.send_header("X-Repo-Commit", COMMIT)
            self.send_header(
                *("ETag", hashlib.sha256(content).hexdigest()) if found else ("X-Error-Code", "EntryNotFound")
            )
            self.end_headers()
            return found

        def do_GET(self):
            if self.do_HEAD():
                downloads.append(self.path)
                self.wfile.write(content)

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Hub) as running:
        threading.Thread(target=running.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}", downloads
        running.shutdown()


@pytest.fixture
def fetch(server, tmp_path):
    endpoint, _ = server
    inherited = {
        k: v for k, v in os.environ.items() if not k.startswith(("HF_", "HUGGING")) and "PROXY" not in k.upper()
    }
    inherited |= {"HF_ENDPOINT": endpoint, "HF_HOME": str(tmp_path), "HF_HUB_DISABLE_TELEMETRY": "1"}

    def fetch(*addresses, **variables):
        command = [sys.executable, "-c", CLIENT, *addresses]
        return json.loads(subprocess.check_output(command, env=inherited | variables, timeout=300))

    return fetch


def test_the_published_priors_are_downloaded_by_name(server, fetch):
    assert fetch("babe-piano", "babe-strings", "babe-woodwind", "babe-brass") == [0.1, 0.13, 0.13, 0.13]
    assert server[1][0].endswith(PUBLISHED_FILES[0])


def test_a_file_is_downloaded_once_and_then_works_offline(server, fetch, reference, tmp_path):
    _, downloads = server
    address = "hf://owner/repo/piano/x.pt"
    first, again, pinned, missing = fetch(address, address, "hf://owner/repo@v1/piano/x.pt", "hf://owner/repo/y.pt")
    assert first == again == pinned and Path(first).is_relative_to(tmp_path) and len(downloads) == 1
    assert Path(first).read_bytes() == (reference / "prior_small.pt").read_bytes()
    assert missing.startswith("error: cannot download hf://owner/repo/y.pt: 404") and "\n" not in missing
    assert fetch(address, HF_HUB_OFFLINE="1") == [first]


def test_load_prior_reads_what_was_downloaded(reference, monkeypatch):
    monkeypatch.setattr(hub, "download", {"hf://owner/repo/x.pt": reference / "prior_small.pt"}.get)
    assert load_prior("hf://owner/repo/x.pt").settings.length == 16384


@pytest.mark.parametrize("address", ["hf://", "hf://owner/repo", "hf://owner/repo/folder/", "hf://owner/repo/../x.pt"])
def test_a_malformed_address_is_refused_before_any_request(address, monkeypatch):
    monkeypatch.setitem(sys.modules, "huggingface_hub", None)
    with pytest.raises(BabeError, match="hf://OWNER/REPO/FILE"):
        load_prior(address)
