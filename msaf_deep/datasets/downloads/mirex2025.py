"""MIREX 2025: audio and corrected labels from the Hugging Face hub, and Harmonix's own labels."""

from ...base.errors import AnnotationError
from ..importer import Report
from ..layouts.mirex import read_submission
from .download import Download
from .remote import github_archive, hub_file
from .unpacking import NAME

_DATASET = "m-a-p/harmonixset_bigvgan"
_LABELS = hub_file(_DATASET, "harmonixset.corrected.20250821.jsonl")
_AUDIO = hub_file(_DATASET, "harmonixset_bigvgan.zip")
_HARMONIX = github_archive("urinieto/harmonixset", "e35da7accdf6155c87640160ddf9199da6d10493")
_HARMONIX_FILES = {
    rf"dataset/(segments|beats_and_downbeats)/({NAME}\.txt)": r"\1/\2",
    r"dataset/metadata\.csv": "metadata.csv",
}


def fetch(download: Download) -> Report:
    labels = download.annotation_file(_LABELS)
    try:
        read_submission(labels)
    except AnnotationError:
        labels.unlink()  # perhaps a proxy's error page; the next run asks again
        raise
    download.unpack(_HARMONIX, _HARMONIX_FILES, download.annotations)
    download.unpack(_AUDIO, {rf"tracks/({NAME}\.wav)": r"\1"}, download.audio)
    outcome = download.make_references("mirex")
    download.check_recordings(outcome)
    return outcome
