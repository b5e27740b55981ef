"""The report, in a real browser."""

import re

import pytest

from msaf_deep import run_collection

MARKUP = "<img src=x onerror=alert(1)>{{7*7}}"


def test_the_report_ranks_and_draws_the_songs_offline(browser, tmp_path, annotate, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["verse", MARKUP, "chorus"]
    boundaries = {"a": (10, 14), "b": (4, 10), MARKUP: (8, 18), "lost": (None, 9)}
    for song, found in boundaries.items():
        annotate(tmp_path / "references" / f"{song}.jams", ([0, 10, 20, 40], names))
        for tool, time in zip(("one", "two"), found, strict=True):
            if time:
                annotate(tmp_path / tool / f"{song}.jams", ([0, time, 20, 40], names))
    result = run_collection(".", estimations=["one", "two"], metrics=["ACC", "DevR2E"])
    result.save("report.html")
    page, events = browser.new_page(offline=True), []
    page.on("pageerror", lambda error: events.append(error))
    page.on("request", lambda request: events.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())

    def order():
        return [title.rsplit(maxsplit=3)[0] for title in page.locator("h3").all_text_contents()]

    assert order() == ["lost", "b", MARKUP, "a"]
    page.select_option("#metric", label="DevR2E")
    page.select_option("#system", label="two")
    assert order() == [MARKUP, "a", "lost", "b"]
    lane = page.locator("article").first.locator("[data-system='2'] .lane")
    lane.scroll_into_view_if_needed()
    widths = [block.bounding_box()["width"] for block in lane.locator("span").all()]
    assert [40 * width / sum(widths) for width in widths] == pytest.approx([18, 2, 20], abs=0.1)
    assert lane.locator("span").all_text_contents() == names
    assert "no estimation for lost" in page.locator(".error").text_content()
    assert page.evaluate("[...document.images].map(it => it.naturalWidth > 0)") == [True, True]
    assert events == [(tmp_path / "report.html").as_uri()]


def test_the_report_draws_what_was_scored_in_the_references_colours(browser, tmp_path, annotate):
    """The upper level finds the boundaries, and only the lower one has the repeat."""
    annotate(tmp_path / "references" / "a.jams", ([0, 10, 20, 40], "ABA"))
    levels = ([0, 10, 20, 40], "BCD"), ([0, 11, 19, 30, 40], "babb", "lower")
    annotate(tmp_path / "tool" / "a.jams", *levels)
    for folder, labels in (("references", "ABA"), ("tool", "AAB")):
        annotate(tmp_path / folder / "b.jams", ([0, 10, 20, 40], labels))
    options = {"metrics": ["HR.5F", "PWF"], "best_level": True}
    run_collection(tmp_path, estimations=tmp_path / "tool", **options).save(
        tmp_path / "report.html"
    )
    page = browser.new_page()
    page.goto((tmp_path / "report.html").as_uri())

    def lanes():
        card = page.locator("article", has=page.locator("h3", has_text=re.compile("^a")))
        script = "spans => spans.map(it => [it.textContent, it.style.backgroundColor])"
        return [
            lane.locator("span").evaluate_all(script)
            for lane in card.locator(".lane:visible").all()
        ]

    def order():
        return [title[0] for title in page.locator("h3").all_text_contents()]

    reference, estimate = lanes()
    (_, first), (_, second), _ = reference
    assert first != second
    assert estimate == [["B", first], ["C", second], ["D", first]]
    assert order() == ["a", "b"]
    page.select_option("#metric", label="PWF")
    assert lanes()[1] == [["b", first], ["a", second], ["b", first], ["b", first]]
    assert order() == ["b", "a"]
    page.goto("about:blank")
    page.go_back()
    assert page.locator("#metric option:checked").text_content() == "PWF"
    assert (order(), len(lanes()[1])) == (["b", "a"], 4)
