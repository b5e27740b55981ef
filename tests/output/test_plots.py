"""`Analysis.plot`, and plots as files."""

import io
import warnings
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from msaf_deep import Section


def lane_texts(figure):
    return [text.get_text() for text in figure.axes[1].texts]


def test_the_figure_is_returned_and_jupyter_gets_a_picture(make_analysis):
    analysis = make_analysis(voice=np.array([0.1, 0.9, 0.2]))
    figure = analysis.plot()
    assert isinstance(figure, Figure)
    assert figure.axes[3].get_yticklabels()[0].get_text() == "Voice"
    assert figure.axes[3].lines[0].get_ydata().tolist() == [0.1, 0.9, 0.2]
    assert analysis._repr_png_() == figure._repr_png_()
    assert Image.open(io.BytesIO(figure._repr_png_())).format == "PNG"


def test_other_levels_are_shown_in_the_main_levels_letters_and_colours(make_analysis):
    def level(times, labels):
        return tuple(map(Section, times, times[1:], labels))

    levels = level([0, 2, 12], "AB"), level([0, 2, 4, 8, 12], "ABCC")
    figure = make_analysis(levels=(*levels, level([0, 2, 4, 6, 8, 10, 12], "ABCDCD"))).plot()
    assert " ".join(lane_texts(figure)) == "A C A B C C A B C1 C2 C1 C2"
    coarse, main, fine = (bars.get_facecolor()[:, :3] for bars in figure.axes[1].collections)
    assert np.array_equal(coarse[1], main[2])
    assert np.array_equal(fine[2], main[2])
    assert (1 - fine[3]) / (1 - main[2]) == pytest.approx([0.55] * 3, abs=0.01)


def test_a_level_that_does_not_nest_keeps_its_letters(make_analysis):
    crossing = Section(0, 5, "X"), Section(5, 12, "Y")
    figure = make_analysis(levels=(crossing, make_analysis().sections, crossing)).plot()
    assert lane_texts(figure)[:2] == lane_texts(figure)[-2:] == ["X", "Y"]


def test_a_name_is_cut_between_words_or_left_out(make_analysis):
    level = Section(0, 0.05, "A"), Section(0.05, 1.3, "first verse again"), Section(1.3, 12, "B")
    assert lane_texts(make_analysis(levels=(level,), main_level=0).plot()) == ["first verse…", "B"]


def test_threads_plot_without_touching_global_state(make_analysis, tmp_path, monkeypatch):
    from matplotlib import pyplot

    analysis = make_analysis(file="$x^$ \U000103a0.wav")
    analysis.plot()  # imports may add filters
    paths = [tmp_path / f"song.{suffix}" for suffix in ("png", "svg", "pdf")]
    users = {"text.usetex": True, "savefig.bbox": "tight", "svg.fonttype": "path"}
    with matplotlib.rc_context(users), monkeypatch.context() as patch:
        warnings.simplefilter("error", UserWarning)
        figures = pyplot.get_fignums()
        for name in ("__setitem__", "_set"):
            patch.setattr(matplotlib.RcParams, name, lambda *_: pytest.fail("rcParams changed"))
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(analysis.save, paths))
    assert pyplot.get_fignums() == figures
    assert paths[0].read_bytes() == analysis._repr_png_()
    assert analysis.file in [node.text for node in ElementTree.parse(paths[1]).iter()]
    assert paths[2].read_bytes().startswith(b"%PDF")
