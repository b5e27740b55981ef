"""What a user is told before each download. Imports little, so that `--help` stays quick."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Dataset:
    """`downloads/<name>.py` has its addresses, and a function `fetch(download)`."""

    summary: str
    size: str
    terms: tuple[str, ...]


DOWNLOADS = {
    "mirex2025": Dataset(
        "The Harmonix Set as MIREX 2025 used it: 912 songs, resynthesised from spectrograms",
        "8.5 GB to download, and about 18 GB on disk until the archive is unpacked",
        (
            "Audio and corrected labels (huggingface.co/datasets/m-a-p/harmonixset_bigvgan): "
            "NO LICENCE IS STATED, AND THE MUSIC IS IN COPYRIGHT.",
            "Original labels, beats and metadata (urinieto/harmonixset): MIT.",
        ),
    ),
    "rwc": Dataset(
        "RWC-Pop, from the RWC Music Database 2.0: 100 songs",
        "4.1 GB to download, and about 9 GB on disk until the archive is unpacked",
        (
            "Audio (Zenodo record 18656623), beats and metadata (rwc-music/rwc-annotations): "
            "CC BY-NC 4.0, so not for commercial use.",
            "AIST's sections (rwc-music/rwc-annotations-archive): for research only, and not to "
            "be passed on.",
            "INRIA's sections (in ax-le/autosimilarity_segmentation): CC BY-NC-SA 3.0.",
        ),
    ),
    "salami": Dataset(
        "SALAMI: the annotations of 1,359 songs, and the audio of up to 446 live recordings",
        "about 3.5 GB to download and on disk",
        (
            "Annotations (DDMAL/salami-data-public): CC0.",
            "Audio (archive.org): each recording has the terms of its page at the Internet "
            "Archive. The list of addresses is old, so expect some dead links.",
        ),
    ),
}
