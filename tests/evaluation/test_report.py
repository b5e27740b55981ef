"""The report, in a real browser."""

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
