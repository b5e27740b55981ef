"""`Analysis`, the result of `analyze`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..audio.recording import AudioSource
from ..base.atomic import PathName
from ..base.options import POSITIVE
from ..features.song import open_recording
from ..output.analysis import SongAnalysis
from ..output.formats import FORMATS, checked_format
from ..output.job import Job
from ..output.preview import best_excerpt
from ..output.saving import prepare, write
from ..output.stored import as_dict
from ..output.targets import check_target
from ..output.text import table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Analysis(SongAnalysis):
    """The structure of one song. It comes from `analyze` or `Analysis.load`.

    Times are in seconds. ``print(analysis)`` gives a table of the sections, and Jupyter shows
    the plot.

    Attributes
    ----------
    file
        The audio's path as it was given; None for an array, bytes or an open file.
    duration
        The length of the audio.
    levels
        The sections at each level, from coarse to fine.
    main_level
        The index of the level that is `sections`.
    beats, beat_positions
        Each beat's time, and its place in its bar (1 is the downbeat).
    curve, curve_times
        The probability of a boundary over time; empty from pipelines that give none.
    voice
        The chance of singing at `curve_times`; empty from pipelines that give none.
    similarity
        The song against itself, from -1 to 1, on an even grid of at most 512 x 512.
    pipeline
        The algorithms' names and their MSAF config.
    corrected
        Whether the sections were edited, in the player or in the JSON file.
    """

    def save(
        self,
        path: PathName,
        format: str | None = None,
        *,
        overwrite: bool = False,
        reference: PathName | None = None,
        audio: AudioSource | None = None,
        sr: float | None = None,
    ) -> Path:
        """Write one output, whole or not at all.

        Parameters
        ----------
        path : path
            Where to write. The song's audio and a collection's references are never replaced.
        format : str, optional
            ``json``, ``jams``, ``lab``, ``audacity`` (.txt), ``csv``, ``midi`` (.mid), ``cue``,
            ``chapters`` (.ffmetadata), ``png``, ``svg``, ``pdf``, ``html``, ``clicks`` (.wav,
            .flac) or ``sections`` (.sections, a folder of audio files). By default the suffix
            decides.
        overwrite : bool
            Whether to replace an existing file, rather than raise `MsafDeepError`.
        reference : path, optional
            An annotation file to show in a plot or page. By default, a song in an MSAF
            collection gets its own.
        audio, sr : optional
            The song, as for `analyze`, if a loaded analysis cannot find it.

        Returns
        -------
        pathlib.Path
            The file or folder that was written.

        See Also
        --------
        Analysis.load : Read it back.

        Examples
        --------
        >>> analysis = msaf_deep.analyze("demo.mp3")
        >>> min(analysis.save("demo.sections").iterdir()).name
        '01_A_intro.wav'
        """
        target = Path(path)
        job = self._job(checked_format(format, target), reference, audio, sr)
        check_target(target, overwrite, job.inputs, FORMATS[job.format].is_folder)
        return write(job, target)

    @classmethod
    def load(cls, path: PathName) -> "Analysis":
        """Read what `save` or the player wrote, or any other annotation file.

        Parameters
        ----------
        path : path
            JSON, JAMS, a table of sections, MIDI markers, a cue sheet or chapters. The audio is
            looked for where JSON says that it was, and then beside this file.

        Returns
        -------
        Analysis
            With all that the format holds, and empty arrays for the rest. From JSON it equals the
            one that was saved; edits to the file's ``sections`` count, and the other levels
            follow them.

        Raises
        ------
        MsafDeepError
            If the file is damaged, or cannot be read without guessing.

        Examples
        --------
        >>> analysis = msaf_deep.analyze("demo.mp3")
        >>> msaf_deep.Analysis.load(analysis.save("demo.json")) == analysis
        True
        >>> msaf_deep.Analysis.load(analysis.save("demo.csv")).sections[2].function
        'chorus'
        """
        from ..output.loading import read_analysis

        return cls(**read_analysis(Path(path)))

    def to_dict(self) -> dict[str, Any]:
        """Everything but the audio, in the plain types of JSON.

        Returns
        -------
        dict
            The content of the file that `save` writes as ``json``.

        Examples
        --------
        >>> fields = msaf_deep.analyze("demo.mp3").to_dict()
        >>> list(fields["sections"][0])
        ['start', 'end', 'label', 'function', 'confidence', 'sung']
        """
        return as_dict(self)

    def preview(self, seconds: float = 30) -> tuple[float, float]:
        """The excerpt that best stands for the song: its chorus, from a bar line.

        Of several choruses, it is the first whose excerpt holds the most chorus. Without a
        chorus, it is the section that returns most often.

        Parameters
        ----------
        seconds : float
            The excerpt's length. A song that is shorter is given whole.

        Returns
        -------
        start, end : float
            Seconds within the song.

        Examples
        --------
        >>> start, end = msaf_deep.analyze("demo.mp3").preview(15)
        >>> round(start), round(end)
        (22, 37)
        """
        POSITIVE.check("seconds", seconds)
        return best_excerpt(self, seconds)

    def plot(
        self,
        *,
        reference: PathName | None = None,
        audio: AudioSource | None = None,
        sr: float | None = None,
    ) -> "Figure":
        """Draw the waveform, levels, reference, boundary curve, voice and similarity.

        Parameters
        ----------
        reference, audio, sr : optional
            As for `save`. Without audio, the waveform is left out.

        Returns
        -------
        matplotlib.figure.Figure
            With one axes per panel, over seconds. pyplot does not know it, so it needs no
            closing; ``pyplot.figure(figure)`` hands it over, for a window.

        Examples
        --------
        >>> figure = msaf_deep.analyze("demo.mp3").plot()
        >>> line = figure.axes[0].axvline(30, color="red")
        >>> figure.savefig("marked.pdf")
        """
        from ..output.plot import draw

        return draw(self._job("png", reference, audio, sr))

    def _job(
        self, format: str, reference: PathName | None, audio: AudioSource | None, sr: float | None
    ) -> Job:
        source = self._audio if audio is None else (open_recording(audio, sr).source, sr)
        return prepare(self, format, source, reference)

    def _repr_png_(self) -> bytes:
        from ..output.plot import draw

        return draw(self._job("png", None, None, None)).encode("png")

    def __str__(self) -> str:
        return table(self)
