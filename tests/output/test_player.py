"""The HTML player, in a real browser."""

import base64
import io
import re
import shutil

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

MARKUP = """<img src=x onerror="document.title='ran'"><!--<script>{{ 7 * 7 }}&amp;"""


@pytest.fixture
def show(browser, tmp_path):
    """Opens an analysis offline; any script error or outside request fails the test."""
    page, errors, requests = browser.new_page(offline=True), [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url[:200]))

    def show(analysis, **options):
        page.goto(analysis.save(tmp_path / "page.html", **options).as_uri())
        page.wait_for_function("audio.readyState >= 2")
        return page

    yield show
    page.close()
    assert not errors
    assert len([url for url in requests if not url.startswith(("blob:", "data:"))]) == 1


def position(page):
    return page.evaluate("audio.currentTime")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
    return position(page)


def test_a_click_plays_a_section_and_space_pauses_it(show, make_analysis):
    page = show(make_analysis())
    assert page.evaluate("audio.duration") == pytest.approx(12, abs=0.1)
    page.evaluate("audio.onseeking = () => { window.soughtTo = audio.currentTime }")
    page.get_by_role("button", name="B chorus, 0:03 to 0:06").click()
    page.wait_for_function("audio.currentTime > 3.2")
    assert page.evaluate("soughtTo") == pytest.approx(3, abs=0.1)
    assert press(page, "Space") > 3.2
    assert page.evaluate("audio.paused")


def test_keys_move_between_sections_repeats_and_levels(show, make_analysis):
    page = show(make_analysis())
    moves = ["ArrowRight", "r", "R", "ArrowRight", "ArrowLeft", "Home"]
    assert [press(page, key) for key in moves] == [3, 9, 3, 6, 3, 0]
    assert press(page, "ArrowDown", "ArrowDown", "ArrowRight", "r") == 1.5
    expect(page.locator("#list button")).to_have_count(8)
    expect(page.locator("#repeat")).to_have_attribute("aria-disabled", "true")
    assert press(page, "ArrowUp", "ArrowUp", "ArrowRight") == 6
    expect(page.locator("#list-title")).to_have_text("Level 1")


def test_buttons_do_what_the_keys_do(show, make_analysis):
    page = show(make_analysis())
    page.get_by_role("button", name="Next repeat").click()
    assert position(page) == 6
    page.get_by_role("button", name="Level 3").click()
    page.get_by_role("button", name="Previous").press("Enter")
    assert position(page) == 4.5


@pytest.mark.parametrize("start", [3, 9], ids=["inner", "last"])
def test_a_loop_returns_to_the_sections_start(show, make_analysis, start):
    page = show(make_analysis())
    press(page, *["ArrowRight"] * (start // 3), "l")
    page.evaluate(f"audio.currentTime = {start + 2.7}")
    press(page, "Space")
    page.wait_for_function(f"!audio.paused && Math.abs(audio.currentTime - {start + 0.6}) < 0.5")
    expect(page.locator("#loop")).to_have_attribute("aria-pressed", "true")


def test_without_a_loop_playback_moves_on(show, make_analysis):
    page = show(make_analysis())
    page.evaluate("audio.currentTime = 2.7")
    press(page, "Space")
    expect(page.locator("#now")).to_have_text("B chorus", timeout=30_000)


def test_markup_in_a_name_or_label_stays_text(show, make_analysis, song, tmp_path):
    (tmp_path / "truth.lab").write_text(f"0\t12\t</script>{MARKUP}\n")
    named = tmp_path / f"{MARKUP}.wav"
    shutil.copy(song, named)
    page = show(make_analysis(named), reference=tmp_path / "truth.lab")
    assert page.title() == page.locator("h1").inner_text() == named.name
    page.get_by_role("button", name="Reference", exact=True).click()
    expect(page.locator("#now")).to_have_text(f"</script>{MARKUP}")
    assert page.locator("img").count() == 1


def test_more_labels_than_colours_still_look_different(show, make_analysis):
    blocks = show(make_analysis()).get_by_role("group", name="Level 3").get_by_role("button")
    looks = blocks.evaluate_all("all => all.map(node => getComputedStyle(node).background)")
    assert len(set(looks)) == 8


@pytest.mark.parametrize("source", ["array", "aiff"])
def test_any_input_is_embedded_as_mp3_on_the_same_clock(make_analysis, tmp_path, source):
    samples = np.zeros((12 * 8000, 2))
    samples[5 * 8000] = 0.9
    soundfile.write(tmp_path / "song.aiff", samples, 8000)
    analysis = make_analysis(*((samples, 8000) if source == "array" else [tmp_path / "song.aiff"]))
    text = analysis.save(tmp_path / "page.html").read_text(encoding="utf-8")
    encoded = re.search(r'"data:audio/mpeg;base64,([^"]+)"', text)[1]
    decoded, rate = soundfile.read(io.BytesIO(base64.b64decode(encoded)))
    assert np.argmax(decoded) / rate == pytest.approx(5, abs=0.005)
