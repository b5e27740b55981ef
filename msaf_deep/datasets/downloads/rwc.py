"""RWC-Pop: the audio of RWC 2.0, its beats and metadata, and AIST's and INRIA's sections."""

from ...base.errors import MsafDeepError
from ..importer import Report
from ..layouts import rwc
from .download import Download
from .remote import Remote, github_archive

# RWC's parts are popular, classical, genre and jazz. SALAMI has songs from each.
_CHECKSUMS = {
    "P": "960a11a2d7fb603ad0dae8428f53d4f0",
    "C": "2ac9139c4f03a65885ae0d0d299f67f8",
    "G": "e78cddfb6fa639bcb6a61ad873f3cceb",
    "J": "c5d7d989e1afb8257ec50a3696d90c37",
}
AUDIO = {
    part: Remote(
        f"RWC-{part}.zip", f"https://zenodo.org/records/18656623/files/RWC-{part}.zip", f"md5:{md5}"
    )
    for part, md5 in _CHECKSUMS.items()
}
CURATED = github_archive("rwc-music/rwc-annotations", "2b84581b0c4c80514aadf7e9025a309c91e02cc2")
_AIST = github_archive(
    "rwc-music/rwc-annotations-archive", "994499597853664890b517711f97df9f47c0358a"
)
_INRIA = github_archive(
    "ax-le/autosimilarity_segmentation", "185b0afacfb2fd2a95d3ceceb8d9aabbd953c1f1"
)
# Only the one at the top of the repository.
METADATA = r"^[^/]+/metadata\.csv"


def fetch(download: Download) -> Report:
    folder = download.annotations
    aist = r"AIST_RWC-MDB-P-2001_CHORUS/(RM-P\d{3}\.CHORUS\.TXT)"
    download.unpack(_AIST, {aist: r"\1"}, folder)
    download.unpack(_INRIA, {r"rwcpop/MIREX10/(RM-P\d{3}\.BLOCKS\.lab)": r"\1"}, folder)
    if not rwc.recognises(download.annotation_files()):
        raise MsafDeepError("without any of RWC's sections, its audio was not downloaded")
    beats = r"beats/RWC-P/(RWC_P\d{3}\.csv)"
    download.unpack(CURATED, {beats: r"beats/\1", METADATA: "metadata.csv"}, folder)
    download.unpack(AUDIO["P"], {r"RWC_P(\d{3})\.wav": r"RM-P\1.wav"}, download.audio)
    outcome = download.make_references("rwc")
    download.check_recordings(outcome)
    return outcome
