"""`Analysis`, the result of `analyze`."""

from pathlib import Path

from ..audio.timeline import Array
from ..host.system import PathName
from ..output.analysis import SongAnalysis
from ..output.formats import checked_format
from ..output.loading import read_analysis
from ..output.saving import prepare, save
from ..output.text import table


class Analysis(SongAnalysis):
    """The structure of one song. It comes from `analyze` or `Analysis.load`.

    Times are in seconds. ``print(analysis)`` gives a table of the sections.

    Attributes
    ----------
    file
        The audio's path as it was given; None for an array.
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
        audio: PathName | Array | None = None,
        sr: float | None = None,
    ) -> Path:
        """Write one file, whole or not at all.

        Parameters
        ----------
        path
            Where to write. The song's audio and the reference are never replaced.
        format
            ``json``, ``jams``, ``lab``, ``audacity`` (.txt), ``csv``, ``png``, ``svg``,
            ``html`` or ``clicks`` (.wav, .flac). By default the suffix decides.
        overwrite
            Whether to replace an existing file, rather than raise `MsafDeepError`.
        reference
            An annotation file to show in a plot or page. By default, a song in an MSAF
            collection gets its own.
        audio, sr
            The song's path or samples, if a loaded analysis cannot find them.

        Returns
        -------
        pathlib.Path
            The file that was written.

        Examples
        --------
        >>> analysis = msaf_deep.analyze("demo.mp3")
        >>> msaf_deep.Analysis.load(analysis.save("demo.json")) == analysis
        True
        """

        name = checked_format(format, Path(path))
        source = self._audio if audio is None else (audio, sr)
        return save(prepare(self, name, source, reference), Path(path), overwrite)

    @classmethod
    def load(cls, path: PathName) -> "Analysis":
        """Read what `save` wrote as JSON.

        Parameters
        ----------
        path
            The JSON file. The audio is looked for where it was, and then beside this file.

        Returns
        -------
        Analysis
            Equal to the one that was saved.
        """

        return cls(**read_analysis(Path(path)))

    def __str__(self) -> str:
        return table(self)
