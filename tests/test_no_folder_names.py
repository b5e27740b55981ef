"""No file that the product writes holds the name of a folder, however the paths were given."""

import shutil
from pathlib import Path

import msaf
import numpy as np
import pytest

from msaf_deep import Analysis, pretrained
from msaf_deep.cli.main import main
from msaf_deep.output.formats import FORMATS

USER, CLIENT = "qjones", "zacme"


@pytest.fixture
def folder(tmp_path, write_collection, monkeypatch):
    """A client's folder with every kind of input, far from the working folder and the outputs."""
    folder = tmp_path / USER / CLIENT
    write_collection(folder / "set", ["ABA", "BAB"], 4)
    for name in ("deep", "beats"):
        shutil.copy(Path(pretrained.__file__).with_name(f"{name}.safetensors"), folder)
    for kind in ("taps", "vectors"):
        (folder / kind).mkdir()
    for song in ("song0", "song1"):
        np.savetxt(folder / "taps" / f"{song}.txt", np.arange(24) / 2, "%.1f")
        vectors = np.random.default_rng(0).normal(size=(24, 4))
        np.savez(folder / "vectors" / f"{song}.npz", vectors=vectors, times=np.arange(24) / 2)
    (folder / "songs.txt").write_text("song0\nsong1\n")
    (tmp_path / "out").mkdir()
    monkeypatch.chdir(tmp_path / "out")
    return folder


def run(words):
    assert main(words.split()) == 0


def leaks(*folders):
    """Each leak, with the text around it."""
    files = [path for folder in folders for path in Path(folder).rglob("*") if path.is_file()]
    assert files
    found = []
    for path in files:
        content = path.read_bytes()
        for name in (USER, CLIENT, str(Path(pretrained.__file__).parents[1])):
            if (place := content.find(name.encode())) >= 0:
                found.append((path.name, content[max(place - 120, 0) : place + 40]))
    return found


def test_analyses_and_embeddings(folder):
    song = folder / "set" / "audio" / "song0.wav"
    own = f"--weights deep={folder}/deep.safetensors --beats {folder}/taps/song0.txt"
    run(f"analyze {song} {own} -f {','.join(FORMATS)} -o new")
    run(f"analyze ../{USER}/{CLIENT}/set/audio --reference {folder}/set/references -f json,html")
    run(f"analyze {song} --boundaries {folder}/set/references/song0.jams -f json,jams -o given")
    run(f"embed {song} --weights beats={folder}/beats.safetensors")
    for path in (Path("new/song0.json"), folder / "set" / "references" / "song0.jams"):
        for suffix in ("json", "jams", "html"):
            Analysis.load(path).save(f"again/{path.name}.{suffix}")
    assert leaks(".") == []


def test_an_analysis_of_an_earlier_release_that_is_saved_again(folder):
    old = (Path(__file__).with_name("stored") / "v1" / "analysis.json").read_text()
    old = old.replace('"file": "', f'"file": "{folder}/').replace(
        '"pipeline": {', f'"pipeline": {{"weights": {{"deep": "{folder}/gone.safetensors"}}, '
    )
    (folder / "old.json").write_text(old)
    for suffix in ("json", "jams", "cue", "mid", "svg"):
        Analysis.load(folder / "old.json").save(f"again.{suffix}")
    estimation = Path("again.jams").read_text().replace('"gone.', f'"{folder}/gone.')
    (folder / "old.jams").write_text(estimation)
    Analysis.load(folder / "old.jams").save("page.html", audio=np.zeros(29 * 8000), sr=8000)
    assert leaks(".") == []


def test_estimations_tables_reports_and_configs(folder):
    collection, weights = folder / "set", folder / "deep.safetensors"
    own = f"--beats {folder}/taps --features mine={folder}/vectors"
    config = {"weights": {"deep": str(weights)}, "beats": str(folder / "taps" / "song0.txt")}
    msaf.process(str(collection / "audio" / "song0.wav"), boundaries_id="deep", config=config)
    shutil.copytree(collection / "references", folder / "theirs")
    run(
        f"run-collection {collection} deep mine:foote {own} --weights deep={weights} "
        f"--estimations {folder}/theirs --songs {folder}/songs.txt -o results "
        "--per-song songs.csv --save table.md --with-record"
    )
    run(f"run-collection {collection} deep -o shipped --save report.html --submission all.jsonl")
    run(f"tune {collection} mine:foote {own} --grid M_gaussian=4,8 --folds 2 -o tuned.json")
    assert leaks(".", collection / "estimations") == []


def test_imported_references_and_trained_weights(folder):
    shutil.copy(folder / "set" / "references" / "song0.jams", folder / "set" / "audio")
    run(f"import {folder}/set/audio imported")
    start = f"--init {folder}/deep.safetensors --songs {folder}/songs.txt"
    run(f"train deep {folder}/set --valid {folder}/set {start} --steps 1 -o mine.safetensors")
    assert leaks(".") == []
