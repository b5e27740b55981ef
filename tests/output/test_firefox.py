"""Playing, editing and saving in Firefox, which is driven over WebDriver BiDi."""

import json
import os
import shutil
import subprocess
import time
from contextlib import closing
from itertools import count

import pytest
import websocket
from editing import rows

from msaf_deep import Analysis
from msaf_deep.datasets.namesakes import portable_name

ENTER, RIGHT, TAB = "\ue007", "\ue014", "\ue004"


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


class Firefox:
    def __init__(self, connection):
        self._connection, self._ids = connection, count()
        self._send("session.new", capabilities={})
        self._tab = self._send("browsingContext.create", type="tab")["context"]

    def _send(self, method, **params):
        number = next(self._ids)
        self._connection.send(json.dumps({"id": number, "method": method, "params": params}))
        while (answer := json.loads(self._connection.recv())).get("id") != number:
            pass
        assert answer["type"] == "success", answer
        return answer["result"]

    def open(self, path):
        self._send(
            "browsingContext.navigate", context=self._tab, url=path.as_uri(), wait="complete"
        )

    def value(self, script):
        options = {"target": {"context": self._tab}, "awaitPromise": False}
        answer = self._send("script.evaluate", expression=f"JSON.stringify({script})", **options)
        assert answer["type"] == "success", answer
        return json.loads(answer["result"]["value"])

    def _act(self, device, actions):
        source = {"type": device, "id": device, "actions": actions}
        self._send("input.performActions", context=self._tab, actions=[source])

    def press(self, keys):
        self._act(
            "key", [{"type": it, "value": key} for key in keys for it in ("keyDown", "keyUp")]
        )

    def drag(self, selector, *shares):
        """From the first share of the element's width to the last; with one, it is a click."""
        box = self.value(f"document.querySelector('{selector}').getBoundingClientRect()")
        y = round(box["y"] + box["height"] / 2)
        first, *rest = (
            {"type": "pointerMove", "x": round(box["x"] + share * box["width"]), "y": y}
            for share in shares
        )
        down, up = ({"type": it, "button": 0} for it in ("pointerDown", "pointerUp"))
        self._act("pointer", [first, down, *rest, up])


@pytest.fixture
def firefox(tmp_path):
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    if program is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs firefox on PATH")
    (profile := tmp_path / "profile").mkdir()
    (tmp_path / "downloads").mkdir()
    preferences = {
        "browser.download.dir": str(tmp_path / "downloads"),
        "browser.download.folderList": 2,
        "browser.download.alwaysOpenPanel": False,
        "network.dns.disabled": True,
        "network.proxy.type": 0,
    }
    lines = (f"user_pref({json.dumps(k)}, {json.dumps(v)});\n" for k, v in preferences.items())
    (profile / "user.js").write_text("".join(lines))
    command = [program, "--headless", "--no-remote", "--profile", profile]
    command += ["--remote-debugging-port", "0"]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=os.environ | {"HOME": str(tmp_path)}, **quiet) as process:
        try:
            server = profile / "WebDriverBiDiServer.json"
            address = json.loads(until(lambda: server.exists() and server.read_text()))
            url = "ws://{ws_host}:{ws_port}/session".format(**address)
            options = {"suppress_origin": True, "http_no_proxy": [address["ws_host"]]}
            with closing(websocket.create_connection(url, 60, **options)) as connection:
                yield Firefox(connection)
        finally:
            process.terminate()


def test_playing_editing_and_saving(firefox, make_analysis, song, tmp_path):
    name = 'Why?  100%: "a" <b>*|~1'
    audio = shutil.copy(song, tmp_path / f"{name}.wav")
    reference = make_analysis().save(tmp_path / "reference.jams")
    firefox.open(make_analysis(audio).save(tmp_path / "page.html", reference=reference))
    until(lambda: firefox.value("audio.readyState >= 2"))
    assert firefox.value("audio.duration") == pytest.approx(12, abs=0.1)

    firefox.drag(".lane.edited", 4.5 / 12)
    firefox.press("l")
    until(lambda: firefox.value("audio.currentTime > 5"))
    until(lambda: firefox.value("audio.currentTime > 3.2 && audio.currentTime < 4.5"))
    firefox.drag(".lane.edited", 3 / 12, 3.5 / 12, 4 / 12)
    firefox.press(f"eZ{TAB}solo{ENTER} ")
    firefox.drag("#function", 0.8)
    firefox.press(f" 1{ENTER}{RIGHT}m")
    assert firefox.value("[audio.paused, now.textContent]") == [True, "Z solo 1"]

    firefox.drag("#save", 0.5)
    path = tmp_path / "downloads" / f"{portable_name(name)}.jams"
    until(lambda: path.exists() and path.stat().st_size)
    loaded = Analysis.load(path)
    assert rows(loaded.sections) == [(0, "A", "verse"), (4, "Z", "solo 1"), (9, "B", "chorus")]
    assert (len(loaded.levels), len(loaded.beats)) == (3, 24)

    firefox.open(tmp_path / "page.html")
    assert firefox.value(
        "[...document.querySelectorAll('#list b')].map(it => it.textContent)"
    ) == list("AZB")
