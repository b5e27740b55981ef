"""Stand-ins for the three datasets, on a local server. No test here may reach another address."""

import shutil
import socket
from contextlib import contextmanager

import pytest
from huggingface_hub import constants
from mirror import RWC_AUDIO, Mirror

from msaf_deep.cli.main import main

# Every song has three sections of four seconds.
FORMS = ("ABA", "BCA", "CAB", "ABC", "BAC")
NAMES = {"A": "verse", "B": "chorus", "C": "bridge"}
MIREX = {"0001_a": "train", "0002_b": "train", "0003_c": "val", "0004_d": "test", "0005_e": "test"}
# By id: annotators, class. 6 is in MIREX's test set. 1570 is from RWC, and 3 is commercial.
SALAMI = {
    "6": (2, "popular"),
    "957": (1, "Live_Music_Archive"),
    "959": (1, "Live_Music_Archive"),
    "961": (1, "Live_Music_Archive"),
    "963": (1, "Live_Music_Archive"),
    "1570": (1, "popular"),
    "3": (2, "popular"),
}


@pytest.fixture(scope="session")
def originals(tmp_path_factory, write_song):
    """The server's files. Tests must not write to them."""
    folder = tmp_path_factory.mktemp("originals")
    seeds = iter(range(100))

    def record(index, suffix=".wav"):
        seed = next(seeds)
        write_song(path := folder / f"{seed}{suffix}", FORMS[index % 5], 4, seed)
        return path

    with Mirror(folder / "root") as server:
        songs = {}
        for index, (name, split) in enumerate(MIREX.items()):
            rows = [[4.0 * i, NAMES[part]] for i, part in enumerate(FORMS[index])] + [[12.0, "end"]]
            songs[name] = record(index), split, rows, [[0.0, "intro"], [6.0, "solo"], [12.0, "end"]]
        server.write_mirex(songs)
        _write_rwc(server, record)
        _write_salami(server, record)
    return folder / "root"


def _write_rwc(server, record):
    aist, inria, audio = {}, {}, {}
    curated = {"metadata.csv": "RWCID;CollID;CDNo;TrackNo;Title;Artist;GenreSub\n"}
    for number in (1, 4):
        rows = list(enumerate(FORMS[number]))
        audio[f"RWC-P/RWC_P00{number}.wav"] = record(number)
        aist[f"AIST_RWC-MDB-P-2001_CHORUS/RM-P00{number}.CHORUS.TXT"] = "".join(
            f'{400 * i}\t{400 * i + 400}\t"{NAMES[part]} A"\n' for i, part in rows
        )
        inria[f"data/annotations/rwcpop/MIREX10/RM-P00{number}.BLOCKS.lab"] = (
            "0.0\t8.0\tA\n8.0\t12.0\tB\n"
        )
        beats = "".join(f"{beat / 2};{beat % 4 + 1}\n" for beat in range(24))
        folder = "01_annotations_preprocessed"
        curated[f"{folder}/beats/RWC-P/RWC_P00{number}.csv"] = f"t;beat\n{beats}"
        curated[f"{folder}/chords/RWC-P/RWC_P00{number}.csv"] = "t_start;t_end;chord\n0;12;C\n"
        curated["metadata.csv"] += f"RWC_P00{number};P;1;{number};Song {number};Somebody;J-pop\n"
    server.write_zip(RWC_AUDIO, audio)
    server.write_repository("rwc-music/rwc-annotations", curated)
    server.write_repository("rwc-music/rwc-annotations-archive", aist)
    server.write_repository("ax-le/autosimilarity_segmentation", inria)


def _write_salami(server, record):
    files, live = {}, "SONG_ID,TITLE,ARTIST,ALBUM,URL,FILE_NAME,SONG_DURATION,BITRATE\n"
    metadata = "SONG_ID,SOURCE,SONG_TITLE,ARTIST,CLASS,GENRE\n"
    for index, (name, (annotators, kind)) in enumerate(SALAMI.items()):
        levels = {"uppercase": str.upper, "lowercase": str.lower, "functions": NAMES.get}
        for annotator in range(1, annotators + 1):
            for level, spell in levels.items():
                rows = "".join(f"{4 * i}.0\t{spell(x)}\n" for i, x in enumerate(FORMS[index % 5]))
                path = f"annotations/{name}/parsed/textfile{annotator}_{level}.txt"
                files[path] = f"{rows}12.0\tEnd"
        source = {"1570": "RWC", "3": "Codaich"}.get(name, "IA")
        metadata += f"{name},{source},Song_{name},Somebody,{kind},Rock\n"
        if source == "IA":
            address = f"www.archive.org/download/show{name}/t01_vbr.mp3"
            live += f"{name},Song,Somebody,Live,http://{address},Song{name}.mp3,12,64000\n"
            server.write(address, record(index, ".mp3").read_bytes())
    files["metadata/metadata.csv"], files["metadata/id_index_internetarchive.csv"] = metadata, live
    files["metadata/id_index_rwc.csv"] = (
        "SONG_ID,RWC_ID,GENRE,CAT_SUFFIX,TRACK_NUMBER\n1570,RWC_MDB_P_2001_M01,Popular,1,4\n"
    )
    server.write_repository("DDMAL/salami-data-public", files)


@contextmanager
def _serving(root):
    look_up = socket.getaddrinfo

    def only_local(host, *arguments, **options):
        if host not in ("127.0.0.1", "localhost"):
            pytest.fail(f"the test would have contacted {host}")
        return look_up(host, *arguments, **options)

    with Mirror(root) as server, pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket, "getaddrinfo", only_local)
        patch.setenv("MSAF_DEEP_MIRROR", server.url)
        patch.setenv("HF_ENDPOINT", f"{server.url}/huggingface.co")
        patch.setenv("HF_HUB_DISABLE_TELEMETRY", "1")
        patch.setenv("no_proxy", "*")
        # The hub's library read its variables when it was imported, and would ask for statistics.
        patch.setattr(constants, "HF_HUB_DISABLE_TELEMETRY", True)
        yield server


@pytest.fixture
def mirror(originals, tmp_path_factory):
    """A running server with its own copy of the files, which every download is sent to."""
    with _serving(shutil.copytree(originals, tmp_path_factory.mktemp("mirror") / "root")) as server:
        yield server


@pytest.fixture(scope="session")
def downloaded(originals, tmp_path_factory):
    """A folder with the three collections. Tests must not write to it."""
    folder = tmp_path_factory.mktemp("downloaded")
    with _serving(originals):
        for name in ("mirex2025", "rwc", "salami"):
            assert main(["download", name, str(folder / name), "-yq", "--no-checksums"]) == 0
    return folder
