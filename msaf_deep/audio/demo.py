"""The bundled demo song, which scripts/make_demo.py composes, and its true sections."""

from pathlib import Path

DEMO_SONG = Path(__file__).with_name("demo.mp3")
DEMO_SECTIONS = DEMO_SONG.with_suffix(".lab")
