"""Correcting sections in the player, in a real browser."""

import shutil
from pathlib import Path

import jams
import numpy as np
import pytest
from editing import adopt, drag, point, press, rows, saved, starts
from playwright.sync_api import expect

from msaf_deep import Analysis, Section, analyze, run_collection
from msaf_deep.cli.main import main
from msaf_deep.datasets.collection import open_collection
from msaf_deep.datasets.references import read_reference


def test_from_corrections_to_trained_weights(show, make_analysis, song, tmp_path):
    page = show(make_analysis())
    drag(page, 3, 3.6)
    page.mouse.click(point(page, 7.4)["x"], page.locator("#ruler").bounding_box()["y"] + 5)
    page.get_by_role("button", name="Split").click()
    page.get_by_label("Letter").fill("Ü, 2")
    page.get_by_label("Function").fill("bridge")
    page.get_by_role("button", name="Next", exact=True).click()
    page.get_by_role("button", name="Merge").click()
    drag(page, 6, 1)
    page.get_by_role("button", name="Undo").click()

    asked = []
    page.on("dialog", lambda dialog: (asked.append(dialog.type), dialog.accept()))
    page.reload()
    assert (asked, starts(page)) == (["beforeunload"], [3.5, 6, 7.5])
    expect(page.locator("#redo")).to_have_attribute("aria-disabled", "false")
    files = {kind: saved(page, tmp_path / kind, kind) for kind in ("jams", "json", "lab")}
    page.reload()
    assert len(asked) == 1

    wanted = [(0, "A", "verse"), (3.5, "B", "chorus"), (6, "A", "verse"), (7.5, "Ü, 2", "bridge")]
    jams.load(str(files["jams"]), validate=True)
    for kind, path in files.items():
        assert path.name == f"song.{kind}"
        exact = [(start, label, None if kind == "lab" else name) for start, label, name in wanted]
        assert (rows(Analysis.load(path).sections), Analysis.load(path).corrected) == (exact, True)
        shutil.copy(song, path.parent)
        collection = tmp_path / f"from_{kind}"
        assert main(["import", str(path.parent), str(collection)]) == 0
        reference = read_reference(collection / "references" / "song.jams")
        assert (len(reference.annotators), reference.metadata["corrected"]) == (1, "true")
        assert rows(reference.structure().flat.sections) == exact

        (collection / "references" / "song.jams").unlink()
        shutil.copy(path, collection / "references")
        (row,) = run_collection(collection, estimations=files["jams"].parent).rows
        assert row.scores["HR.5F"].mean == row.scores["PWF"].mean == 1

    weights, collection = tmp_path / "mine.safetensors", tmp_path / "from_jams"
    words = f"train deep {collection} --valid {collection} --init shipped --steps 1 -o {weights}"
    assert main(words.split()) == 0
    assert analyze(song, weights={"deep": weights}).duration == 12


@pytest.mark.parametrize(("snap", "time"), [("bars", 4), ("beats", 4.5), ("nothing", 4.4)])
def test_a_drag_snaps_and_stops_at_its_neighbours(show, make_analysis, snap, time):
    page = show(make_analysis())
    page.get_by_label("Snap to").select_option(snap)
    drag(page, 3, 4.4)
    drag(page, 9, 1)
    first, second, third = starts(page)
    assert first == pytest.approx(time, abs=0.02)
    assert second == 6 < third <= 8


def test_the_keyboard_alone_edits_and_saves(show, make_analysis, tmp_path):
    page = show(make_analysis(voice=np.array([0.1, 0.9, 0.2])))
    press(page, "ArrowRight Shift+ArrowRight . . s e Z Enter f Backspace Enter e Q Escape")
    assert starts(page) == [3.5, 4.5, 6, 9]
    press(page, "ArrowRight m Control+z Control+z Control+Shift+z")
    page.get_by_role("slider").nth(3).press("Delete")
    page.get_by_role("slider").nth(2).press("ArrowLeft")
    page.get_by_label("Format").press("ArrowDown")
    with page.expect_download() as download:
        press(page, "Control+s")
    download.value.save_as(tmp_path / "song.json")
    loaded = Analysis.load(tmp_path / "song.json")
    assert rows(loaded.sections) == [
        (0, "A", "verse"),
        (3.5, "B", "chorus"),
        (4.5, "Z", None),
        (5.5, "A", "verse"),
    ]
    assert (loaded.sections[0].sung, loaded.tempo, len(loaded.similarity)) == (0.5, 120, 3)


def test_a_finger_drags_a_boundary(show, make_analysis):
    page = show(make_analysis(), phone=True)
    touch = page.context.new_cdp_session(page)
    for kind, times in (("Start", [6]), ("Move", [7]), ("Move", [8]), ("End", [])):
        points = [point(page, time) for time in times]
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    expect(page.locator("#unsaved")).to_have_text("Unsaved edits")
    assert starts(page) == [3, 8, 9]
    page.get_by_role("button", name="Reset").tap()
    expect(page.get_by_role("slider").nth(1)).to_have_attribute("aria-valuenow", "6")


def test_a_pinch_zooms(show, make_analysis):
    page = show(make_analysis(), phone=True)
    touch, width = page.context.new_cdp_session(page), page.evaluate("tracks.offsetWidth")
    y = page.locator("#waveform").bounding_box()["y"] + 50
    for kind, reach in (("Start", 30), ("Move", 60), ("Move", 90)):
        points = [{"x": 200 + side * reach, "y": y, "id": side + 1} for side in (-1, 1)]
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    page.wait_for_function(f"tracks.offsetWidth > {2.9 * width}")
    assert (starts(page), page.evaluate("visualViewport.scale")) == ([3, 6, 9], 1)


def test_a_name_goes_to_the_section_that_it_was_begun_on(show, make_analysis, tmp_path):
    page = show(make_analysis())
    press(page, "f Enter e Z")
    page.evaluate("audio.currentTime = 4")
    expect(page.locator("#now")).to_have_text("B chorus")
    sections = Analysis.load(saved(page, tmp_path)).sections
    assert rows(sections[:2]) == [(0, "Z", "verse"), (3, "B", "chorus")]


def test_a_reference_can_be_taken_over_and_other_rows_are_not_edited(show, make_analysis, tmp_path):
    (tmp_path / "truth.lab").write_text("2\t6\tfirst\n6\t12\tsecond\n")
    page = show(make_analysis(), reference=tmp_path / "truth.lab")
    press(page, "ArrowDown ArrowDown . s")
    expect(page.get_by_role("alert")).to_contain_text("Only Level 2 is edited")
    page.get_by_role("button", name="Edit these sections").click()
    sections = Analysis.load(saved(page, tmp_path)).sections
    assert rows(sections) == [(0, "unlabelled", None), (2, "first", None), (6, "second", None)]


def test_a_first_function_leaves_the_other_sections_theirs(show, make_analysis, tmp_path):
    (tmp_path / "truth.lab").write_text("0\t3\tverse\n3\t6\tchorus\n6\t9\tB\n9\t12\tchorus\n")
    page = show(make_analysis(), reference=tmp_path / "truth.lab")
    adopt(page)
    page.get_by_label("Function").fill("intro")
    for kind in ("jams", "json"):
        sections = Analysis.load(saved(page, tmp_path, kind)).sections
        assert [section.function for section in sections] == ["intro", "chorus", None, "chorus"]


def test_two_tabs_keep_each_others_edits(show, make_analysis):
    first = show(make_analysis())
    second = first.context.new_page()
    second.goto(first.url)
    drag(first, 3, 4)
    expect(second.locator("#unsaved")).to_have_text("Unsaved edits")
    drag(second, 9, 10)
    expect(first.get_by_role("slider").last).to_have_attribute("aria-valuenow", "10")
    first.on("dialog", lambda dialog: dialog.accept())
    first.reload()
    assert starts(first) == starts(second) == [4, 6, 10]


def test_analyses_with_equal_sections_do_not_share_edits(show, make_analysis, tmp_path):
    page = show(make_analysis())
    drag(page, 3, 4)
    page.on("dialog", lambda dialog: dialog.accept())
    other_system = make_analysis(pipeline={"boundaries_id": "sf"})
    for analysis, name in ((make_analysis(), "copy.html"), (other_system, "page.html")):
        page.goto(analysis.save(tmp_path / name, overwrite=True).as_uri())
        assert starts(page) == [3, 6, 9]


def test_lab_keeps_quotes_and_leaves_functions_unsaved(show, make_analysis, tmp_path):
    page = show(make_analysis())
    page.get_by_label("Letter").fill('"Hook"')
    assert Analysis.load(saved(page, tmp_path, "lab")).labels == ('"Hook"', "B", "A", "B")
    expect(page.locator("#unsaved")).to_have_text("Unsaved edits")
    expect(page.get_by_role("alert")).to_contain_text("does not hold functions")
    assert Analysis.load(saved(page, tmp_path, "jams")).labels[0] == '"Hook"'
    expect(page.locator("#unsaved")).to_have_text("No unsaved edits")


def test_a_click_in_a_field_keeps_its_text(show, make_analysis):
    page = show(make_analysis())
    for field, more in (("Function", " 1"), ("Letter", "'")):
        page.get_by_label(field).click(position={"x": 70, "y": 18})
        page.keyboard.type(more + "\n")
    expect(page.locator("#now")).to_have_text("A' verse 1")


def test_the_weights_vocabulary_is_offered(show, make_analysis, tmp_path):
    level = Section(0, 6, "A", "buildup"), Section(6, 12, "B", "drop")
    vocabulary = "buildup", "drop", "breakdown"
    page = show(make_analysis(levels=(level,), main_level=0, vocabulary=vocabulary))
    expect(page.locator("#choices option")).to_have_text(["(none)", *vocabulary])
    page.get_by_label("Choose a name").select_option("breakdown")
    loaded = Analysis.load(saved(page, tmp_path))
    assert (loaded.sections[0].function, loaded.vocabulary) == ("breakdown", vocabulary)


def test_both_names_stay_with_their_section_while_the_song_plays(show, make_analysis, tmp_path):
    page = show(make_analysis())
    page.evaluate("audio.currentTime = 2")
    press(page, "e Z")
    page.evaluate("audio.play()")
    expect(page.locator("#now")).to_have_text("B chorus", timeout=30_000)
    press(page, "Tab")
    page.keyboard.type("intro\n")
    sections = Analysis.load(saved(page, tmp_path)).sections
    assert rows(sections[:2]) == [(0, "Z", "intro"), (3, "B", "chorus")]


def test_a_tap_reaches_a_short_section_under_the_grips(show, make_analysis):
    times = [0, 3, 6, 6.6, 12]
    level = tuple(map(Section, times, times[1:], "ABCD"))
    page = show(make_analysis(levels=(level,), main_level=0), phone=True)
    page.evaluate("audio.play = async () => {}")  # or the song would move on before Merge
    page.touchscreen.tap(**point(page, 6.3))
    expect(page.locator("#now")).to_have_text("C")
    page.get_by_role("button", name="Merge").tap()
    assert starts(page) == [3, 6.6]


@pytest.mark.parametrize("playing", [False, True])
def test_a_loop_stays_when_its_boundary_is_dragged(show, make_analysis, playing):
    page = show(make_analysis())
    press(page, "ArrowRight l Space" if playing else "ArrowRight l")
    drag(page, 3, 5)
    expect(page.locator("#now")).to_have_text("B chorus")
    page.evaluate("audio.play()")
    page.wait_for_function("audio.currentTime > 5.2 && audio.currentTime < 6")
    drag(page, 6, 5.5)
    page.wait_for_function("audio.currentTime < 5.2")
    expect(page.locator("#now")).to_have_text("B chorus")


def test_undo_during_a_drag_undoes_the_drag_alone(show, make_analysis):
    page = show(make_analysis())
    press(page, ". . s")
    drag(page, 6, 7, drop=False)
    press(page, "Control+z")
    page.mouse.move(**point(page, 8))
    page.mouse.up()
    assert starts(page) == [1, 3, 6, 9]


@pytest.mark.parametrize("kind", ["json", "lab"])
def test_a_correction_pairs_with_its_song_and_wins(show, make_analysis, song, tmp_path, kind):
    name = 'Why?  100%: "a" <b>*|~1'
    for folder in ("audio", "references"):
        (tmp_path / folder).mkdir()
    audio = Path(shutil.copy(song, tmp_path / "audio" / f"{name}.wav"))
    page = show(make_analysis(audio))
    (tmp_path / "references" / f"{name}.csv").write_text("0,12,old\n")
    drag(page, 3, 4)
    path = saved(page, tmp_path / "references", kind)
    with pytest.warns(UserWarning, match="csv: ignored"):
        (files,) = open_collection(tmp_path)
    assert (files.audio, files.reference) == (audio, path)
    figure = make_analysis(audio).plot()
    assert "old" not in [text.get_text() for text in figure.axes[1].texts]
    (tmp_path / "audio" / path.name).write_bytes(path.read_bytes())
    shutil.move(tmp_path / "references" / f"{name}.csv", tmp_path / "audio")
    assert main(["import", str(tmp_path / "audio"), str(tmp_path / "new")]) == 0
    (imported,) = open_collection(tmp_path / "new")
    assert imported.audio
    assert imported.read_reference().structure().flat.boundaries[1] == 4


def test_forty_minutes_zoom_to_a_beat(show, make_analysis):
    level = tuple(Section(20.0 * n, 20.0 * n + 20, "ABC"[n % 3]) for n in range(120))
    beats = {"beats": np.arange(4800) / 2, "beat_positions": np.arange(4800) % 4 + 1}
    silence = np.zeros(2400 * 8000, np.int16), 8000
    page = show(make_analysis(*silence, duration=2400.0, levels=(level,) * 2, **beats))
    page.evaluate("audio.currentTime = 1999")
    expect(page.locator("#time")).to_have_text("33:19.0")
    press(page, "ArrowRight + + + + + +")
    page.mouse.move(**point(page, 2000, 2400))
    page.mouse.down()
    page.mouse.move(**point(page, 2000.6, 2400))
    page.mouse.up()
    assert starts(page)[98:101] == [1980, 2000.5, 2020]
    assert page.locator("#waveform *, #ruler *").count() < 50
