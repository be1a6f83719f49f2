"""Open a page on this computer, on which to restore recordings without a terminal."""

import argparse
import importlib.util
import os
import socket
import sys
import tempfile
import time
import webbrowser
from collections.abc import Sequence
from pathlib import Path

from babe_jax.commands import cli
from babe_jax.commands.terminal import termination_interrupts
from babe_jax.errors import BabeError

HOST = "127.0.0.1"
_PORTS = range(7860, 7960)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="babe app", description=__doc__)
    parser.add_argument("--port", type=int, metavar="N", help=f"(default: the first free one from {_PORTS[0]})")
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")
    arguments = parser.parse_args(argv)
    with termination_interrupts():
        return cli.run(lambda: _serve(arguments.port, not arguments.no_browser))


def _serve(port: int | None, browser: bool) -> None:
    if importlib.util.find_spec("gradio") is None:
        raise BabeError('the page needs the app extra: in the babe_jax folder, run pip install ".[app]"')
    port = _free_port(port)
    with tempfile.TemporaryDirectory(prefix="babe-app-", ignore_cleanup_errors=True) as folder:
        # Gradio's own variables could share the page, or serve other folders.
        for name in [name for name in os.environ if name.startswith("GRADIO_")]:
            del os.environ[name]
        os.environ.update(GRADIO_TEMP_DIR=folder, GRADIO_ANALYTICS_ENABLED="False", HF_HUB_DISABLE_TELEMETRY="1")
        os.environ["no_proxy"] = ",".join(filter(None, [os.environ.get("no_proxy", os.environ.get("NO_PROXY")), HOST]))
        from babe_jax.page.server import launch

        launch(Path(folder).resolve(), HOST, port)
        print(f"the page is at http://{HOST}:{port}; Ctrl-C closes it, and removes what was not downloaded", flush=True)
        if browser:
            webbrowser.open(f"http://{HOST}:{port}")
        while True:
            time.sleep(0.2)


def _free_port(wanted: int | None) -> int:
    if wanted is not None and not 0 < wanted < 65536:
        raise BabeError(f"--port must be from 1 to 65535, not {wanted}")
    for port in [wanted] if wanted else _PORTS:
        try:
            socket.create_server((HOST, port)).close()
        except OSError as error:
            cause = os.strerror(error.errno or 0)
        else:
            return port
    raise BabeError(f"cannot use port {port} ({cause}); choose another with --port")


if __name__ == "__main__":
    sys.exit(cli.leave_if_interrupted(main()))
