"""The public names: their examples run, and docs/api.md is made of their docstrings."""

import doctest
import inspect
import shutil
from pathlib import Path

import pytest

import msaf_deep
from msaf_deep.audio.demo import DEMO_SECTIONS, DEMO_SONG

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
INTRO = """# API reference

These are all of the public names, as `help()` shows them. The examples use the demo song, which
`msaf_deep/audio/demo.mp3` holds.
`python -m pytest tests/test_api_reference.py --renew` writes this page.
"""


def documented():
    for name in sorted(msaf_deep.__all__, key=lambda name: (name[0].isupper(), name)):
        yield name, (thing := getattr(msaf_deep, name))
        if inspect.isclass(thing):
            for member, value in inspect.getmembers(thing):
                ours = getattr(getattr(value, "fget", value), "__module__", "") or ""
                if member[0] != "_" and ours.startswith("msaf_deep"):
                    yield f"{name}.{member}", value


def heading(name, thing):
    if not inspect.isroutine(thing):
        return name
    parameters = inspect.signature(thing).parameters.values()
    plain = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return f"{name}{inspect.Signature(plain)}"


def test_the_page_is_current(request):
    parts = [INTRO]
    for name, thing in documented():
        level = "###" if "." in name else "##"
        text = f"{heading(name, thing)}\n\n" * inspect.isroutine(thing) + inspect.getdoc(thing)
        parts.append(f"{level} `{name}`\n\n```text\n{text}\n```\n")
    if request.config.getoption("--renew"):
        PAGE.write_text("\n".join(parts), "utf-8")
    assert PAGE.read_text("utf-8") == "\n".join(parts)


@pytest.mark.parametrize("name", [n for n, thing in documented() if ">>>" in thing.__doc__])
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder, source in (("audio", DEMO_SONG), ("references", DEMO_SECTIONS)):
        Path("demo", folder).mkdir(parents=True)
        shutil.copy(source, Path("demo", folder))
    shutil.copy(DEMO_SONG, ".")
    text = inspect.getdoc(dict(documented())[name])
    example = doctest.DocTestParser().get_doctest(text, {"msaf_deep": msaf_deep}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
