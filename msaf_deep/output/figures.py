"""Matplotlib figures as files, without pyplot, `rcParams` or filters on warnings."""

import io
from html import escape
from typing import Any

from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text

# The first is Matplotlib's own; the others are for the scripts that it lacks.
_FONTS = ("DejaVu Sans", "Noto Sans CJK JP", "Arial Unicode MS", "Microsoft YaHei", "Malgun Gothic")
_DPI, _POINTS_PER_INCH = 130, 72
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_ANCHORS = {"left": "start", "center": "middle", "right": "end"}
# How far the baseline lies below a text's position, in ems.
_DROPS = {"baseline": 0.0, "center_baseline": 0.36, "top": 0.76}
_LINE_EMS = 1.2


class Picture(Figure):
    """A figure whose text is never read as TeX, and which Jupyter shows without pyplot."""

    def make_text_plain(self) -> None:
        """Call it when all is drawn. A character that no font has is shown as U+FFFD."""
        installed = {font.name for font in fontManager.ttflist}
        names = [name for name in _FONTS if name in installed]
        fonts = [get_font(findfont(FontProperties(family=[name]))) for name in names]
        for text in self._texts():
            words = text.get_text()
            lacking = {c for c in words if not any(font.get_char_index(ord(c)) for font in fonts)}
            shown = words.translate(dict.fromkeys(map(ord, lacking - {"\n"}), "\ufffd"))
            text.set(text=shown, label=words, family=names, parse_math=False, usetex=False)

    def encode(self, format: str) -> bytes:
        """As png, pdf or svg."""
        # Matplotlib draws an SVG's letters as outlines unless a global setting says otherwise.
        texts = self._texts() if format == "svg" else []
        elements = "".join(map(self._svg_element, texts)).encode()
        for text in texts:
            text.set_visible(False)
        buffer = io.BytesIO()
        options: dict[str, Any] = {"bbox_inches": False, "facecolor": "white", "transparent": False}
        self.savefig(buffer, format=format, dpi=_DPI, metadata=_UNDATED.get(format), **options)
        for text in texts:
            text.set_visible(True)
        data = buffer.getvalue()
        return data.replace(b"</svg>", elements + b"</svg>") if texts else data

    def _repr_png_(self) -> bytes:
        return self.encode("png")

    def _texts(self) -> list[Text]:
        parts = [(*a.texts, *a.get_xticklabels(), *a.get_yticklabels()) for a in self.axes]
        return [*self.texts, *(text for part in parts for text in part)]

    def _svg_element(self, text: Text) -> str:
        x, y = text.get_transform().transform(text.get_position()) / self.dpi * _POINTS_PER_INCH
        size, lines = float(text.get_fontsize()), str(text.get_label()).split("\n")
        ems = _DROPS[text.get_verticalalignment()] - _LINE_EMS * (len(lines) - 1) / 2
        top = self.get_figheight() * _POINTS_PER_INCH - y + ems * size
        style = (
            f"font: {text.get_fontweight()} {size:g}px '{_FONTS[0]}', sans-serif; "
            f"fill: {to_hex(text.get_color())}; "
            f"text-anchor: {_ANCHORS[text.get_horizontalalignment()]}"
        )
        return "".join(
            f'<text x="{x:.1f}" y="{top + row * _LINE_EMS * size:.1f}" style="{style}">'
            f"{escape(line)}</text>\n"
            for row, line in enumerate(lines)
        )
