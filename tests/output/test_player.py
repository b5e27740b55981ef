"""The HTML player, in a real browser."""

import base64
import io
import re
import shutil
from itertools import pairwise

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from msaf_deep import Section

MARKUP = """<img src=x onerror="document.title='ran'"><!--<script>{{ 7 * 7 }}&amp;"""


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
    page.get_by_role("button", name="B chorus, 0:03.0 to 0:06.0").click()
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


def test_a_loop_after_the_end_plays_the_last_section(show, make_analysis):
    page = show(make_analysis())
    page.evaluate("audio.currentTime = 11.8")
    press(page, "Space")
    page.wait_for_function("audio.ended && !document.body.classList.contains('playing')")
    assert 9 <= press(page, "l", "Space") < 11.8


def test_no_section_plays_outside_a_reference(show, make_analysis, tmp_path):
    (tmp_path / "truth.lab").write_text("2\t6\tfirst\n6\t10\tsecond\n")
    page = show(make_analysis(), reference=tmp_path / "truth.lab")
    press(page, "ArrowDown", "ArrowDown", "r")
    expect(page.locator("#now")).to_have_text("No section")
    assert press(page, "ArrowRight") == 2
    page.evaluate("audio.currentTime = 11")
    expect(page.locator("#now")).to_have_text("No section")
    expect(page.locator("[aria-current]")).to_have_count(0)
    assert press(page, "ArrowLeft") == 6


def test_playback_follows_only_a_user_who_has_not_scrolled_away(show, make_analysis):
    level = tuple(Section(n / 5, (n + 1) / 5, "AB"[n % 2]) for n in range(60))
    page = show(make_analysis(levels=(level,), main_level=0))
    scrolled = "[scroller.scrollLeft > 0, list.scrollTop > 0]"
    press(page, "+", "+")
    page.evaluate("audio.currentTime = 11")
    expect(page.locator("#time")).to_have_text("0:11.0")
    assert page.evaluate(scrolled) == [True, True]
    page.evaluate("scroller.scrollLeft = list.scrollTop = 0; audio.currentTime = 11.5")
    expect(page.locator("#time")).to_have_text("0:11.5")
    assert page.evaluate(scrolled) == [False, False]


def test_space_uses_the_button_that_has_the_focus(show, make_analysis):
    page = show(make_analysis())
    page.locator("#next").press("Space")
    assert (position(page), page.evaluate("audio.paused")) == (3, True)
    page.locator("#list button").last.press("Space")
    assert position(page) >= 9


def test_times_are_rounded_as_in_the_table(show, make_analysis):
    times = [0, 0.25, 2.96, 8.35, 12]
    level = tuple(Section(a, b, "A") for a, b in pairwise(times))
    analysis = make_analysis(levels=(level,), main_level=0)
    shown = re.findall(r"\d+\.\d", show(analysis).locator("#list").inner_text())
    assert shown == re.findall(r"\d+\.\d", str(analysis).partition("\n")[2])


def test_on_a_phone_nothing_overflows_and_the_controls_stay_in_sight(show, make_analysis):
    page = show(make_analysis(labels=["x" * 200, "a long label " * 9, "A", "B"]), phone=True)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    heights = page.locator("#list button").evaluate_all("all => all.map(it => it.offsetHeight)")
    assert len(set(heights)) == 1
    page.locator("#matrix").scroll_into_view_if_needed()
    for control in ("#play", "#split", "#loop"):
        expect(page.locator(control)).to_be_in_viewport(ratio=1)


def test_the_voice_and_each_parts_parent_are_shown(show, make_analysis):
    page = show(make_analysis(voice=np.array([0.1, 0.9, 0.2])))
    expect(page.locator("#names")).to_contain_text("Voice")
    expect(page.locator("#list button").nth(1)).to_contain_text("100% sung")
    press(page, "ArrowDown")
    expect(page.locator("#list b")).to_have_text(["A1", "A2", "B1", "B2", "A3", "A4", "B3", "B4"])


def test_markup_in_a_name_or_label_stays_text(show, make_analysis, song, tmp_path):
    (tmp_path / "truth.lab").write_text(f"0\t12\t</script>{MARKUP}\n")
    named = tmp_path / f"{MARKUP}.wav"
    shutil.copy(song, named)
    page = show(make_analysis(named), reference=tmp_path / "truth.lab")
    assert page.title() == page.locator("h1").inner_text() == named.name
    page.get_by_role("button", name="Reference", exact=True).click()
    page.get_by_role("button", name="Edit these sections").click()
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
