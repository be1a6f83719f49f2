"""The report's page, in headless Chromium."""

import shutil

import numpy as np
import pyloudnorm
import pytest

from babe_jax.audio.tape import Tape
from babe_jax.recording.findings import Findings
from babe_jax.recording.options import Options
from babe_jax.report import audition
from babe_jax.report.write import Subject, report_files
from tests.restoration.test_sections import section

RATE = 22050
NAME = """<img src=x onerror="window.hacked=1"></title></script><script>window.hacked=1</script>&amp;'$name 夜.wav"""
# Whatever reaches the loudspeakers also reaches an analyser.
LISTEN = """
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (target) {
  if (target instanceof AudioDestinationNode) connect.call(this, window.ear ??= new AnalyserNode(this.context));
  return connect.call(this, target);
};
window.hears = (hz) => {
  const db = new Float32Array(ear.frequencyBinCount);
  ear.smoothingTimeConstant = 0;
  ear.getFloatFrequencyData(db);
  return db[Math.round(hz / ear.context.sampleRate * ear.fftSize)] > -60;
};
"""


def tone(hz, seconds=8):
    return 0.2 * np.sin(2 * np.pi * hz / RATE * np.arange(seconds * RATE))


def tape(*channels):
    return Tape(RATE, len(channels), [np.stack(channels)])


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium on PATH")
    hz, folder = np.linspace(0, RATE / 2, 50), tmp_path_factory.mktemp("report")
    findings = Findings(
        hz=hz,
        response_db=-hz / 200,
        cutoff_hz=600,
        prior=NAME,
        preset="fast",
        denoised=False,
        notes=(NAME,),
        warnings=(NAME,),
        sections=(section(0, 62, None), section(62, 70, 600)),
    )
    before, after, difference = tone(440) + tone(2000), tone(440) + tone(5000), (tape(tone(2000)), tape(tone(5000)))
    subject = Subject(NAME, tape(before), tape(after), findings, Options(), 60, difference)
    (folder / "a.html").write_bytes(report_files(subject)[2])
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"])
        page = browser.new_page()
        page.set_default_timeout(120_000)
        page.complaints = []
        page.on("pageerror", lambda error: page.complaints.append(error))
        page.on("console", lambda message: page.complaints.append(message.text))
        page.on("request", lambda sent: sent.url.endswith("/a.html") or page.complaints.append(sent.url[:80]))
        page.add_init_script(LISTEN)
        page.goto((folder / "a.html").as_uri())
        yield page
        browser.close()


def until(page, condition):
    for _ in range(1200):
        if page.evaluate(condition):
            return
        page.wait_for_timeout(50)
    pytest.fail(f"never true: {condition}")


def test_markup_in_names_stays_text(page):
    assert page.title() == f"{NAME}, restored" and page.evaluate("window.hacked") is None
    assert [page.text_content(selector) for selector in ("h1", ".note", "[role=alert]")] == [NAME] * 3


def test_the_page_is_whole_and_needs_nothing_else(page):
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 1000)") == [True] * 5
    assert page.locator("svg polyline").count() == 5
    assert "plausible, not recovered fact" in page.inner_text("body") and "600 Hz" in page.inner_text("dl")
    assert not page.complaints


def test_the_sections_are_listed(page):
    first, second = page.locator("#sections tbody tr").all_inner_texts()
    assert "full band" in first and "1:02.0 to 1:10.0" in second and "600 Hz" in second


def test_it_switches_between_before_and_after_while_it_plays(page):
    page.click("#play")
    until(page, "hears(440) && hears(5000)")
    page.click("#before")
    until(page, "hears(440) && !hears(5000)")
    assert page.is_visible("#before-view") and not page.is_visible("#after-view")
    page.click("#removed")
    until(page, "hears(2000) && !hears(440) && !hears(5000)")
    page.keyboard.press("d")
    until(page, "hears(5000) && !hears(440) && !hears(2000)")
    page.keyboard.press("a")
    until(page, "hears(440) && hears(5000)")
    page.click("#play")
    until(page, "!hears(440)")
    page.click("#plot")
    assert float(page.input_value("#position")) == pytest.approx(4, abs=0.1)
    assert page.text_content("#clock") in ("1:03", "1:04") and not page.complaints


def test_both_versions_are_equally_loud_and_do_not_clip():
    passages = audition.matched_passages([tape(tone(200) + 0.5), tape(9 * (tone(200) + tone(4000)))], 0)
    before, after = (pyloudnorm.Meter(RATE).integrated_loudness(passage.read()[0]) for passage in passages)
    assert abs(before - after) < 0.3 and max(np.abs(passage.read()).max() for passage in passages) < 1


def test_a_long_recording_is_heard_at_its_loudest():
    assert audition.loudest_start(tape(np.concatenate([tone(440, 7) / 9, tone(440, 30), tone(440, 5) / 9]))) == 7
