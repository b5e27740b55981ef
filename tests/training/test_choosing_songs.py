"""Which songs and annotations `train` learns from, and its folds."""

import shutil
import warnings

import pytest

from msaf_deep import MsafDeepError, analyze, run_collection
from msaf_deep.cli.main import main
from msaf_deep.datasets.collection import open_collection
from msaf_deep.datasets.references import read_reference
from msaf_deep.features.song import Settings
from msaf_deep.pipeline.seen_songs import trained_on
from msaf_deep.pipeline.system import System
from msaf_deep.training import loop

SPLITS = "train", "Train", "train", "val", "test", "test"
ARTISTS = "Ann", "Bo", "ann", "Cy", "Bo", "Cy"


def numbers(names):
    return "".join(name.removeprefix("song") for name in names)


@pytest.mark.parametrize(
    ("options", "trained", "held_out"),
    [
        ({}, "012", "3"),
        ({"split": "test"}, "45", "3"),
        ({"split": ["train", "val"], "valid_songs": ["song0"]}, "123", "0"),
        ({"split": "all", "songs": ["song1", "song4"], "valid_songs": "song5"}, "14", "5"),
        ({"songs": ["song0", "song3"]}, "0", "3"),
    ],
)
def test_splits_and_names_choose_the_songs(described, train_tiny, options, trained, held_out):
    result = train_tiny(described(split=SPLITS), **options)
    assert (numbers(result.trained_on), numbers(result.held_out)) == (trained, held_out)
    assert result.scores.keys() == {"HR.5F", "HR3F", "PWF"}


def test_test_songs_are_not_read_even_if_they_are_named(described, train_tiny):
    folder = described(split=SPLITS)
    (folder / "audio" / "song4.wav").unlink()
    (folder / "audio" / "song4.wav").write_text("no audio")
    with pytest.warns(UserWarning, match="1 of the chosen songs are in the test split") as said:
        result = train_tiny(folder, songs=["song0", "song3", "song4"])
    assert result.trained_on == ("song0",)
    assert not any("skipped" in str(each.message) for each in said)


def test_a_collection_of_validation_songs_alone_trains(described, train_tiny):
    assert len(train_tiny(described(split=["valid"] * 6)).trained_on) == 5


def test_a_collection_named_for_validation_gives_its_validation_split(described, train_tiny):
    folder = described(split=SPLITS)
    assert train_tiny(folder, valid=folder).held_out == ("song3",)


@pytest.mark.parametrize(
    ("fields", "options", "cause"),
    [
        ({"split": ["test"] * 6}, {}, "all in the test split"),
        ({"split": SPLITS}, {"split": "dev"}, "no split 'dev'; it has test, train, val"),
        ({}, {"split": "train"}, "no split 'train'"),
        ({}, {"songs": ["nothing"]}, "none of the 1 chosen songs"),
        ({}, {"annotator": "Eve"}, "no song has the annotator 'Eve'; song0 has 1"),
        ({}, {"level": "lower"}, "lower-level references"),
        ({"artist": ARTISTS}, {"keep_together": "album"}, "no song has the metadata field 'album'"),
        ({"fold": ["1", "2", "", "1", "2", "1"]}, {"folds": "fold"}, "song2 has no fold"),
        ({"artist": ARTISTS}, {"folds": 4, "keep_together": "artist"}, "cannot make 4 folds"),
        ({}, {"songs": ["song0"], "valid_songs": ["song0"]}, "all chosen songs validate"),
        (
            {"fold": "121212", "artist": ["Ann"] * 6},
            {"folds": "fold", "keep_together": "artist"},
            "leaves no song to train on",
        ),
        ({}, {"epochs": 2}, "steps or in epochs"),
    ],
)
def test_impossible_choices_are_refused(described, train_tiny, fields, options, cause):
    with pytest.raises(MsafDeepError, match=cause):
        train_tiny(described(**fields), **options)


def test_names_apply_across_collections(six_songs, train_tiny, tmp_path):
    other = shutil.copytree(six_songs, tmp_path / "other")
    for path in list(other.glob("*/song*")):
        path.rename(path.with_stem(f"other{path.stem}"))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        songs = ["song0", "othersong1", "absent"]
        result = train_tiny([six_songs, other], songs=songs, valid_songs=["song2"])
    assert result.trained_on == ("song0", "othersong1")
    absent = [str(each.message) for each in said if "not there" in str(each.message)]
    assert absent == ["1 of the chosen songs are not there, such as absent"]


@pytest.mark.parametrize(
    ("options", "boundaries"),
    [
        ({}, {4, 2}),
        ({"annotator": "2"}, {2}),
        ({"annotator": "first"}, {4}),
        ({"level": "lower", "annotator": "2"}, {6}),
    ],
)
def test_it_learns_from_every_annotator_or_the_chosen_one(
    described, train_tiny, monkeypatch, options, boundaries
):
    drawn, draw = [], loop.Corpus.draw
    monkeypatch.setattr(loop.Corpus, "draw", lambda *a: drawn.append(draw(*a)) or drawn[-1])
    folder = described(more=[("2", "upper", 2), ("2", "lower", 6)])
    result = train_tiny(folder, steps=6, **options)
    assert {song.sections().boundaries[1] for song in drawn} == boundaries
    assert (len(result.trained_on), len(result.held_out)) == (5, 1)


def test_annotations_without_the_level_are_not_dropped_silently(described, train_tiny):
    with pytest.warns(UserWarning, match="song0 by annotator 1: this run needs lower-level"):
        train_tiny(described(more=[("2", "lower", 6)]), level="lower")


def test_a_run_resumes_only_with_its_annotators(described, train_tiny):
    folder = described(more=[("2", "upper", 2)])
    train_tiny(folder, annotator="1")
    with pytest.raises(MsafDeepError, match="differs in: annotators"):
        train_tiny(folder, annotator="2", resume=True)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"folds": "Fold"}, ["24", "15", "03"]),
        ({"folds": 3, "keep_together": "artist"}, ["02", "14", "35"]),
    ],
)
def test_folds_follow_the_metadata(described, train_tiny, options, expected):
    result = train_tiny(described(fold=["10", "9", "1", "10", "1", "9"], artist=ARTISTS), **options)
    found = [numbers(fold.held_out) for fold in result.folds]
    assert (found if "keep_together" not in options else sorted(found)) == expected
    for fold in result.folds:
        assert set(fold.trained_on).isdisjoint(fold.held_out)
        # The other artist has chosen the step, with both songs.
        assert len(fold.trained_on) == (2 if "keep_together" in options else 3)


def test_folds_leave_out_the_test_split_and_return_what_their_estimations_score(
    described, train_tiny
):
    folder = described(split=SPLITS)
    result = train_tiny(folder, folds=2, init="shipped")
    assert numbers(result.held_out) == "0123"
    (row,) = run_collection(folder, estimations=result.estimations, songs=result.held_out).rows
    for metric in ("HR3F", "PWF"):
        assert result.scores[metric] == pytest.approx(row.scores[metric].mean, abs=1e-3)


def test_folds_keep_renderings_together_and_resume(six_songs, tmp_path, monkeypatch, capsys):
    folder = shutil.copytree(six_songs, tmp_path / "varied")
    for path in [*folder.glob("*/song[345].*")]:
        path.rename(path.with_stem("song0~1")) if path.stem == "song3" else path.unlink()
    output, folds = tmp_path / "mine.safetensors", tmp_path / "mine.folds"
    words = ["train", "deep", str(folder), "-o", str(output), "--steps", "1", "--folds", "3"]
    draw = loop.Corpus.draw

    def interrupted(*arguments):
        if (folds / "fold1.safetensors").exists():
            raise KeyboardInterrupt
        return draw(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(loop.Corpus, "draw", interrupted)
        assert main(words) == 130
    assert main(words) == 1
    written = (folds / "fold1.safetensors").stat().st_mtime_ns
    assert main([*words, "--resume"]) == 0
    assert (folds / "fold1.safetensors").stat().st_mtime_ns == written
    said = capsys.readouterr().out
    assert "On 4 songs, each by the fold that never saw it: HR.5F" in said
    assert f"--estimations {folds / 'estimations'}" in said

    files = {song.name: song for song in open_collection(folder)}
    paths = folds.glob("*.safetensors")
    systems = {path: System(None, "deep", config={"weights": {"deep": path}}) for path in paths}
    for name, song in files.items():
        (blind,) = [path for path in systems if not trained_on(systems[path], Settings(), [song])]
        assert not trained_on(systems[blind], Settings(), [files[name.split("~")[0]]])
        stored = read_reference(folds / "estimations" / f"{name}.jams").find()
        expected = analyze(song.audio, weights={"deep": blind}).boundaries
        assert stored.boundaries == pytest.approx(expected)


def test_the_command_hands_on_its_choices(described, six_songs, tmp_path, capsys):
    folder = described(more=[("2", "lower", 6)], split=SPLITS)
    (tmp_path / "songs.txt").write_text("song0\nsong4\nsong5\n")
    (tmp_path / "valid.txt").write_text("song1\nsong2\n")
    words = f"train deep {folder} -o {tmp_path}/mine --songs {tmp_path}/songs.txt --split test"
    words += f" --valid-songs {tmp_path}/valid.txt --annotator 2 --level lower --epochs 3 -q"
    assert main([*words.split(), "--scratch", str(six_songs.with_name("scratch"))]) == 0
    said = capsys.readouterr()
    assert "at step 3, from 2 songs" in said.out
    assert "On 2 held-out songs: HR.5F" in said.out
    assert "ACC" in said.out
    assert "Training" not in said.err
