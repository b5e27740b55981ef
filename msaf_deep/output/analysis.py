"""`Analysis`: what `analyze` returns, and how it is saved and loaded."""

import shutil
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from pkgutil import resolve_name
from textwrap import indent
from typing import TYPE_CHECKING, Any

import numpy as np

from ..algorithms.structure import Section, Segmentation, section_around
from ..audio.recording import AudioSource
from ..audio.timeline import Array, Beats
from ..base.atomic import PathName, atomic_path
from ..base.errors import AudioError, MsafDeepError, SettingsError
from ..base.options import POSITIVE, check_name
from ..datasets import analysis_file, jams
from ..datasets.references import read_song_reference
from ..datasets.spans import pad
from ..features.song import open_recording
from ..pipeline.estimations import stored_parameters
from .cells import printable
from .formats import FORMATS, format_of
from .job import SLACK_SECONDS, Audio, Job
from .preview import best_excerpt
from .song_audio import find_audio
from .targets import check_target
from .text import facts, table

if TYPE_CHECKING:
    from .figures import Picture


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Analysis:
    """The structure of one song. It comes from `analyze` or `Analysis.load`.

    Times are in seconds. ``print(analysis)`` gives a table of the sections, and Jupyter shows
    the plot.

    Attributes
    ----------
    file
        The audio's path as it was given; None for an array, bytes or an open file. Saved files
        hold its name alone.
    checksum
        The SHA-256 of the audio file, by which a loaded analysis knows it; None for an array.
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
        The algorithms' names and their MSAF config, with the checksums of your own weights.
    vocabulary
        The names of functions that the weights were trained with; empty for the usual seven.
    corrected
        Whether the sections were edited, in the player or in the JSON file.
    """

    file: str | None
    duration: float
    levels: tuple[tuple[Section, ...], ...]
    main_level: int
    beats: Array
    beat_positions: Array
    curve: Array = field(default_factory=lambda: np.zeros(0))
    curve_times: Array = field(default_factory=lambda: np.zeros(0))
    voice: Array = field(default_factory=lambda: np.zeros(0))
    similarity: Array = field(default_factory=lambda: np.zeros((0, 0), np.float32))
    pipeline: Mapping[str, Any]
    vocabulary: tuple[str, ...] = ()
    corrected: bool = False
    checksum: str | None = None
    _audio: Audio | None = None
    _loaded_from: Path | None = None

    @property
    def sections(self) -> tuple[Section, ...]:
        """The flat answer: gapless sections from 0 to `duration`."""
        return self.levels[self.main_level]

    @property
    def boundaries(self) -> Array:
        """The edges of `sections`, with 0 and `duration`, as ``msaf.process`` gives them."""
        return Segmentation.of(self.sections).boundaries

    @property
    def labels(self) -> tuple[str, ...]:
        """The letter of each of `sections`."""
        return tuple(section.label for section in self.sections)

    @property
    def bars(self) -> Array:
        """The time at which each bar starts."""
        return Beats(self.beats, self.beat_positions).downbeats

    @property
    def tempo(self) -> float:
        """Beats per minute; 0 with fewer than two beats."""
        return Beats(self.beats, self.beat_positions).tempo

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
        format = format or format_of(target)
        if format is None:
            raise SettingsError(f"{target}: the suffix names no format; use {', '.join(FORMATS)}")
        check_name("format", format, FORMATS)
        job, kind = self._job(format, reference, audio, sr), FORMATS[format]
        check_target(target, overwrite, job.inputs, kind.is_folder)
        try:
            with atomic_path(target) as scratch:
                write = resolve_name(f"{__package__}.{kind.module}:write")
                write(self, scratch, replace(job, suffix=target.suffix.lower()))
                if kind.is_folder and target.exists():
                    shutil.rmtree(target)
        except OSError as error:
            cause = error.strerror or error
            raise MsafDeepError(f"{target}: cannot be written ({cause})") from error
        return target

    @classmethod
    def load(cls, path: PathName) -> "Analysis":
        """Read what `save` or the player wrote, or any other annotation file.

        Parameters
        ----------
        path : path
            JSON, JAMS, a table of sections, MIDI markers, a cue sheet or chapters. The audio is
            looked for where it was, and then beside this file. JSON and JAMS hold its checksum,
            so another song of the same name is passed over.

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
        path = Path(path)
        document = jams.read_json(path) if path.suffix.lower() in (".json", ".jams") else {}
        if document.get("format") != analysis_file.FORMAT_NAME:
            return _from_annotation(path, document)
        fields, folders = analysis_file.read_fields(document, path)
        audio = find_audio(path, fields["file"], folders, fields["checksum"])
        if audio and folders:
            fields["file"] = str(audio)
        fields["pipeline"] = stored_parameters(fields["pipeline"])
        source = (audio.absolute(), None) if audio else None
        return cls(**fields, _audio=source, _loaded_from=path.absolute())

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
        return analysis_file.document(vars(self))

    def preview(self, seconds: float = 30) -> tuple[float, float]:
        """The excerpt that best stands for the song: its chorus, from a bar line.

        Of several choruses, it is the first whose excerpt holds the most chorus. Without a
        chorus, it is the section that returns most often. In a vocabulary of your own, a refrain,
        hook or drop counts as the chorus.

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
        return best_excerpt(self.sections, self.bars, seconds)

    def plot(
        self,
        *,
        reference: PathName | None = None,
        audio: AudioSource | None = None,
        sr: float | None = None,
    ) -> "Picture":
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
        draw = resolve_name(f"{__package__}.plot:draw")
        figure: Picture = draw(self, self._job("png", reference, audio, sr))
        return figure

    def _job(
        self, format: str, reference: PathName | None, audio: AudioSource | None, sr: float | None
    ) -> Job:
        title = printable(Path(self.file).name) if self.file else "Audio"
        source, checksum = self._audio, self.checksum
        if audio is not None:
            given = open_recording(audio, sr)
            source, checksum = (given.source, sr), None
            if self.checksum and given.path and given.digest != self.checksum:
                warnings.warn(f"{given.name}: it is not the file that was analysed", stacklevel=3)
        shown = Path(reference) if reference else None
        return Job(format, title, self.duration, source, shown, self._loaded_from, checksum)

    def _repr_png_(self) -> bytes:
        return self.plot().encode("png")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Analysis):
            return NotImplemented
        anywhere: dict[str, Any] = {"folders": None}  # the song may have moved
        return self.to_dict() | anywhere == other.to_dict() | anywhere

    def __repr__(self) -> str:
        return f"<Analysis of {self.file!r}, {self.duration:.1f} s: {' '.join(self.labels)}>"

    def __str__(self) -> str:
        heading = f"{printable(self.file or 'audio')}: {facts(self.sections, self.tempo)}"
        return f"{heading}\n{indent(table(self.sections), '  ')}"


def _from_annotation(path: Path, document: jams.Entry) -> Analysis:
    """The first annotator's levels, made to cover the song."""
    checksum = jams.text(jams.part(document, "file_metadata", "identifiers").get("sha256")) or None
    audio = find_audio(path, None, (), checksum)
    try:
        seconds = open_recording(audio).quick_duration if audio else None
    except AudioError:  # an output that needs the audio says what is wrong with it
        seconds = None
    reference = read_song_reference(path, seconds)
    structure, beats = reference.structure(), reference.beats or Beats(np.zeros(0), np.zeros(0))
    duration = max(reference.duration, *(float(it.boundaries[-1]) for it in structure.levels))
    if seconds and seconds > duration + SLACK_SECONDS:
        duration = seconds
    levels = [pad(level, duration, path.name, []).sections for level in structure.levels]
    main = levels[structure.main_level]
    # An estimation in JAMS is filed under the system that made it.
    sandboxes = [jams.part(entry, "sandbox") for entry in document.get("annotations", ())]
    filed: jams.Entry = next((it for it in sandboxes if "boundaries_id" in it), {})
    names = next((it["vocabulary"] for it in sandboxes if "vocabulary" in it), ())
    return Analysis(
        file=str(audio) if audio else None,
        duration=duration,
        # Files give the functions once, for the main level.
        levels=tuple(
            tuple(replace(s, function=s.function or section_around(main, s).function) for s in it)
            for it in levels
        ),
        main_level=structure.main_level,
        beats=np.asarray(beats.times, float),
        beat_positions=np.asarray(beats.positions, int),
        pipeline=stored_parameters(filed),
        vocabulary=tuple(map(str, names)) if isinstance(names, list) else (),
        checksum=checksum,
        corrected=reference.metadata.get("corrected") == "true",
        _audio=(audio.absolute(), None) if audio else None,
        _loaded_from=path.absolute(),
    )
