"""`babe app` in a real browser."""

import io
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import urllib.error
import urllib.request

import numpy as np
import pytest
import soundfile

from babe_jax import app, restore
from babe_jax.page import controls
from tests.standin import EXAMPLES, RATE, piano

NAME = "<img src=x onerror=alert(1)> & 'a'.wav"


def recording(name=NAME, seconds=3):
    soundfile.write(content := io.BytesIO(), np.resize(piano(seconds=9), seconds * RATE), RATE, format="WAV")
    return {"name": name, "mimeType": "audio/wav", "buffer": content.getvalue()}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    pytest.importorskip("gradio")
    temporary, command = tmp_path_factory.mktemp("temporary"), [sys.executable, "-m", "babe_jax", "app", "--no-browser"]
    environment = os.environ | {"TMPDIR": str(temporary), "GRADIO_ALLOWED_PATHS": str(EXAMPLES)}
    with subprocess.Popen(command, cwd=EXAMPLES.parent, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline())[0]
            assert list(temporary.iterdir())
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 130 and not list(temporary.iterdir())
        finally:
            process.kill()


@pytest.fixture
def page(server):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"])
        page, complaints = browser.new_page(viewport={"width": 1366, "height": 768}), []
        page.set_default_timeout(240_000)
        page.on("dialog", lambda dialog: complaints.append(dialog.message))
        page.on("request", lambda sent: sent.url.startswith((server, "data:", "blob:")) or complaints.append(sent.url))
        page.goto(server)
        yield page
        browser.close()
    assert not complaints


def drop(page, *files):
    page.locator("#recordings input[type=file]").first.set_input_files(list(files))
    page.wait_for_function(
        "() => !document.querySelector('#command textarea, #command input').value.includes('RECORDING')"
    )


def press(page, button, expected):
    page.get_by_role("button", name=button).first.click()
    page.locator("#message").get_by_text(expected).first.wait_for()


@pytest.mark.slow
def test_two_previews_are_compared_and_the_download_is_what_the_shown_command_writes(page, tmp_path, monkeypatch):
    drop(page, recording(), {"name": "notes.wav", "mimeType": "audio/wav", "buffer": b"no sound"})
    press(page, "Preview", ".wav")
    page.get_by_label("number input for Strength").fill("0.5")
    page.get_by_role("button", name="Preview").click()
    player = page.frame_locator("#player iframe")
    player.get_by_role("button", name="Previous preview").click()
    player.get_by_role("button", name="Play").click()
    player.locator("#clock").get_by_text("0:01").wait_for()
    assert player.locator("#previous-preview-view").is_visible() and not player.locator("#after-view").is_visible()
    assert "After has --strength=0.5" in page.locator("#player").inner_text()

    press(page, "Restore", "notes.wav: ")
    assert page.locator("#message .warning").count() == 1 and not page.locator("#message img").count()
    with page.expect_download() as download:
        page.locator("#results a").click()
    words = shlex.split(page.locator("#command textarea, #command input").input_value())
    monkeypatch.chdir(tmp_path)
    (tmp_path / words[2]).write_bytes(recording()["buffer"])
    assert restore.main([words[2], *words[4:]]) == 0
    ours, commands = (soundfile.read(each)[0] for each in (download.value.path(), next(tmp_path.glob("restored/*"))))
    np.testing.assert_allclose(ours, commands, atol=1e-4)


@pytest.mark.slow
def test_a_bad_value_and_a_cancelled_run_leave_the_page_working(page):
    press(page, "Restore", "Drop a recording on the box")
    drop(page, recording("long.wav", 600))
    page.get_by_text("More settings").click()
    page.get_by_label("Speed").fill("<b>fast")
    press(page, "Restore", "invalid float value: '<b>fast'")
    page.get_by_label("Speed").fill("")
    page.get_by_role("button", name="Restore").click()
    page.get_by_text("Restoring -").first.wait_for()
    press(page, "Cancel", "Cancelled.")
    press(page, "Preview", "long.wav")


@pytest.mark.slow
def test_it_serves_no_other_file_and_answers_to_no_other_name(server):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    assert "default-src 'self'" in opener.open(server, timeout=60).headers["content-security-policy"]
    for path, headers in (f"/gradio_api/file={EXAMPLES / 'clean.flac'}", {}), ("/", {"Host": "other.example"}):
        with pytest.raises(urllib.error.HTTPError, match="40[03]"):
            opener.open(urllib.request.Request(server + path, headers=headers), timeout=60)


def test_every_control_is_a_flag_of_the_command_and_the_defaults_need_none():
    defaults = [control.default for control in controls.CONTROLS]
    assert controls.flags_of(defaults) == []
    usual = restore.parse(["in.wav", "-o", "out"])
    for index, control in enumerate(controls.CONTROLS):
        other = {"Slider": 2, "Textbox": "7", "Checkbox": True, "CheckboxGroup": ["hum", "wow"]}.get(control.component)
        flags = controls.flags_of([*defaults[:index], other or control.more["choices"][1][1], *defaults[index + 1 :]])
        assert restore.parse(["in.wav", "-o", "out", *flags]) != usual


def test_without_the_extra_it_says_how_to_install_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "gradio", None)
    assert app.main(["--no-browser"]) == 1 and 'pip install ".[app]"' in capsys.readouterr().err


def test_a_port_that_is_taken_gets_one_line(capsys):
    pytest.importorskip("gradio")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert app.main(["--port", str(taken.getsockname()[1])]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "choose another with --port" in line
