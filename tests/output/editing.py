"""What a user does in the player, for the tests that drive it."""


def rows(sections):
    return [(round(s.start, 3), s.label, s.function) for s in sections]


def saved(page, folder, format="json"):
    page.get_by_label("Format").select_option(format)
    with page.expect_download() as download:
        page.get_by_role("button", name="Save").click()
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def starts(page):
    grips = page.get_by_role("slider")
    return grips.evaluate_all("all => all.map(grip => Number(grip.ariaValueNow))")


def point(page, seconds, duration=12):
    """On the row that has the grips."""
    box = page.locator(".lane.edited").bounding_box()
    return {"x": box["x"] + box["width"] * seconds / duration, "y": box["y"] + box["height"] / 2}


def drag(page, start, end, drop=True):
    page.mouse.move(**point(page, start))
    page.mouse.down()
    page.mouse.move(**point(page, end), steps=2)
    if drop:
        page.mouse.up()


def adopt(page, row="Reference"):
    page.get_by_role("button", name=row, exact=True).click()
    page.get_by_role("button", name="Edit these sections").click()


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)
