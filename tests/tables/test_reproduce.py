import csv
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from importlib import import_module

import pytest

import msaf_deep
from msaf_deep.cli.main import main
from msaf_deep.datasets.layouts.salami import mirex_test_songs
from msaf_deep.evaluation.paper_songs import Dataset, make_folds
from msaf_deep.evaluation.papers import PAPERS, read_paper, table_systems
from msaf_deep.evaluation.protocols import choose_protocol
from msaf_deep.evaluation.systems import parse_systems

TARGETS = ["mirex2025", "buisson", "wang", "peeters", "marmoret", "hernandez-olivan"]
EXPECTED = {
    "mirex2025": "deep was fine-tuned from the shipped weights on 3 other songs",
    "buisson": "mlevel was trained on 5 other songs of salami and music",
    "wang": "deep_msim:scluster,preset=paper 2 0",
    "peeters": "ssmnet was trained on 5 other songs of harmonix",
    "marmoret": "deep_ssae:deep_cbm,preset=paper,ssae_epochs=2 1 0",
    "hernandez-olivan": "sslm_cnn,preset=paper 1 0",
}
PLUGIN = """
import msaf_deep

msaf_deep.register_algorithm("mine", lambda vectors, times, duration: [0, 4, duration])
"""


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    return tmp_path_factory.mktemp("shared")


@pytest.fixture
def data(downloaded, shared, tmp_path, monkeypatch):
    """Fresh copies of the three collections. The features are shared, to keep the tests quick."""
    monkeypatch.setenv("MSAF_DEEP_CACHE", str(shared / "features"))
    monkeypatch.chdir(shutil.copytree(downloaded, tmp_path / "data"))
    return tmp_path / "data"


def reproduce(capsys, command, status=0):
    """What it prints, with single spaces."""
    found = main(["reproduce", *command.split(), "-q"])
    output = capsys.readouterr()
    assert found == status, output.err
    return " ".join((output.err if status else output.out).split())


def scored(folder):
    return {path.stem for path in folder.glob("estimations/*.jams")}


@pytest.mark.parametrize("name", TARGETS)
def test_each_table_names_real_systems_metrics_and_training(name):
    assert set(PAPERS) == set(TARGETS)
    paper = read_paper(name)
    for table in paper["table"]:
        choose_protocol(paper["protocol"], table["metrics"], **table.get("options", {}))
        published = [row for row in table["rows"] if "paper" in row]
        assert {len(row["paper"]) for row in published} == {len(table["metrics"])}
        systems = parse_systems(table_systems(table))
        assert list(systems) == table_systems(table)  # the result's rows are found by these names
        assert "deep" in {system.boundaries_id for system in systems.values()}
        for row in (row for row in published if "ours" in row):
            assert systems[row["ours"]].deep == (systems[row["ours"]].preset == "paper")
        assert set(table.get("train", [])) <= set(paper.get("training", {}))


def test_without_audio_the_published_rows_say_what_they_need(data, capsys):
    shutil.rmtree(data / "rwc" / "audio")
    output = reproduce(capsys, "wang --rwc rwc")
    assert "scluster/D 0.497 0.738 0.684 0.743" in output
    assert "rwc has nothing to score" in output
    assert "msaf-deep download salami salami msaf-deep reproduce wang --salami salami" in output
    assert "no table was measured" in reproduce(capsys, "wang --save table.tex", status=1)


def test_mirex_scores_the_test_split_with_a_users_system_and_saves_it(data, capsys):
    (data / "mine.py").write_text(PLUGIN)
    command = "mirex2025 --mirex2025 mirex2025 --system mine --plugin mine.py --save table.tex"
    output = reproduce(capsys, command)
    assert scored(data / "mirex2025") == {"0004_d", "0005_e"}
    assert "uses 200 songs; the collection has audio for 2." in output
    (row,) = msaf_deep.run_collection("mirex2025", "deep", protocol="mirex2025").rows
    for text in (output, (data / "table.tex").read_text()):
        # `mine` hits three of a song's four boundaries, and has no others: F is 6/7.
        for part in ("MusicFM", "0.705", f"{row.scores['HR3F'].mean:.3f}", "mine", "0.857"):
            assert part in text
    assert "it exists" in reproduce(capsys, command, status=1)


def test_a_killed_run_goes_on_with_the_songs_that_are_left(data, capsys):
    (data / "mine.py").write_text(
        PLUGIN.replace("[0, 4, duration]", "log() or [0, 4, duration]")
        + "import pathlib, time\n"
        + "def log():\n"
        + "    with open('calls', 'a') as file: file.write('x')\n"
        + "    if pathlib.Path('calls').read_text() == 'xx': time.sleep(600)\n"
    )
    command = "mirex2025 --mirex2025 mirex2025 --system mine --plugin mine.py"
    with subprocess.Popen(
        [sys.executable, "-m", "msaf_deep", "reproduce", *command.split()]
    ) as run:
        while not (data / "calls").exists() or (data / "calls").read_text() != "xx":
            assert run.poll() is None
            time.sleep(0.2)
        run.kill()
    assert "0.857" in reproduce(capsys, command)
    assert (data / "calls").read_text() == "xxx"


def test_a_paper_scores_its_own_subset_against_its_own_labels(data, monkeypatch, capsys):
    (data / "paper.toml").write_text(
        'paper = "A paper"\nprotocol = "wang"\n'
        + "".join(
            f'[[table]]\ntitle = "Its table"\nsongs = 9\nmetrics = ["HR.5F"]\n{songs}\n'
            'rows = [{ name = "Theirs", paper = [0.123], ours = "mine" }]\n'
            for songs in ('dataset = "harmonix"', 'dataset = "salami"\nsubset = "mirex_test"')
        )
    )
    monkeypatch.setitem(PAPERS, "mine", data / "paper.toml")
    (data / "mine.py").write_text(PLUGIN)
    (data / "songs.txt").write_text("0001_a\n6\n957\n")
    command = "mine --harmonix mirex2025 --salami salami --plugin mine.py --songs songs.txt"
    output = reproduce(capsys, f"{command} --system deep --save t.csv --save t.md")
    assert (scored(data / "mirex2025"), scored(data / "salami")) == ({"0001_a"}, {"6"})
    # Harmonix's own labels have their one inner boundary at 6 s, and SALAMI's two at 4 and 8 s.
    assert "Theirs 0.123 / 0.667 mine 1 0" in output
    assert "Theirs 0.123 / 0.857 mine 1 0" in output
    assert "has audio for 5. Of those, --songs keeps 1" in output
    assert "form prior" in output
    assert (data / "t.md").read_text().count("0.123") == 2
    rows = csv.DictReader((data / "t-2.csv").read_text().splitlines())
    assert [row["HR.5F"][:5] for row in rows if row["system"] == "mine"] == ["0.857"]


def test_the_papers_refuse_mirexs_labels_in_place_of_harmonixs(data, capsys):
    labels = next(data.glob("mirex2025/downloads/*/annotations/*.jsonl"))
    assert main(["import", str(labels), "corrected", "--audio", "mirex2025/audio"]) == 0
    assert "only MIREX's corrected labels" in reproduce(capsys, "wang --harmonix corrected", 1)


def test_salamis_test_set_is_the_published_one(outside_data):
    published = (outside_data / "salami" / "mirex_test_ids.txt").read_text().split()
    assert mirex_test_songs() == set(published)


@pytest.mark.parametrize(
    ("target", "training", "expected"),
    [
        ("mirex2025", "deep", ["0001_a 0002_b | 0003_c | 0004_d 0005_e"]),
        ("buisson", "unlabelled", ["957 959 961 963 |  | 6"]),
        ("wang", "salami", ["957 959 961 963 |  | 6"]),
        ("hernandez-olivan", "salami", ["6 957 959 963 |  | 961"]),
        (
            "wang",
            "folds",
            [
                "0002_b 0003_c 0004_d |  | 0001_a 0005_e",
                "0001_a 0003_c 0004_d 0005_e |  | 0002_b",
                "0001_a 0002_b 0004_d 0005_e |  | 0003_c",
                "0001_a 0002_b 0003_c 0005_e |  | 0004_d",
            ],
        ),
    ],
)
def test_the_songs_that_train_validate_and_test(downloaded, target, training, expected):
    paper = read_paper(target)
    table = next(table for table in paper["table"] if training in table["train"])
    name = table["dataset"]
    dataset = Dataset(name, downloaded / name.replace("harmonix", "mirex2025"))
    folds = make_folds(paper["training"][training], dataset.subset(table), [dataset])
    parts = [(fold.train, fold.valid, fold.test) for fold in folds]
    assert [" | ".join(" ".join(s.name for s in part) for part in it) for it in parts] == expected


@pytest.mark.parametrize("target", TARGETS)
def test_each_target_trains_and_scores_held_out_songs(data, shared, monkeypatch, capsys, target):
    """Few songs are scored, so only two of Wang's four folds are trained.

    His and Buisson's networks keep their layers but are narrow, as their full width would take
    minutes. `tests/training` checks that width.
    """
    for method, channels in (("msim", 8), ("mlevel", [8, 8, 8])):
        presets = import_module(f"msaf_deep.training.recipes.{method}").RECIPE.presets
        network = presets["paper"].network | {"channels": channels}
        monkeypatch.setitem(presets, "paper", replace(presets["paper"], network=network))
    songs = {"wang": "0004_d 0005_e RM-P001 6", "hernandez-olivan": "6 961"}
    (data / "songs.txt").write_text(songs.get(target, "0004_d RM-P001 6").replace(" ", "\n"))
    collections = "--mirex2025 mirex2025 --rwc rwc --salami salami --songs songs.txt"
    if target == "buisson":
        (data / "mine.py").write_text(PLUGIN)
        (data / "music").mkdir()
        shutil.copy(data / "rwc" / "audio" / "RM-P004.wav", data / "music")
        collections += " --music music --plugin mine.py --system mine"
    options = f"--train --steps 2 --output {shared} --save tables.md"
    output = reproduce(capsys, f"{target} {collections} {options}")
    tables = read_paper(target)["table"]
    assert output.count("; the collection has audio for ") == len(tables)
    assert output.count("Held out: ") == sum(len(table.get("train", [])) for table in tables)
    assert "learned from them" not in output
    assert "of these songs" not in output
    saved = (data / "tables.md").read_text()
    assert all(table["title"] in saved for table in tables)
    assert EXPECTED[target] in output


def test_training_is_not_repeated_and_its_songs_are_never_scored(data, capsys):
    command = "mirex2025 --mirex2025 mirex2025 --train --steps 2"
    first = reproduce(capsys, command)
    assert "fine-tuned from the shipped weights on 3 other songs" in first
    (weights,) = data.glob("mirex2025/trained/*.safetensors")
    before = weights.read_bytes()
    assert (reproduce(capsys, command), weights.read_bytes()) == (first, before)

    # A training song turns up among the test songs, under another name.
    audio = data / "mirex2025" / "audio"
    shutil.copy(audio / "0001_a.wav", audio / "0005_e.wav")
    command = f"mirex2025 --mirex2025 mirex2025 --weights deep={weights} --output other"
    output = reproduce(capsys, command)
    assert "Left out, because the weights learned from them: 1 song (0005_e)." in output
    assert "Held out" not in output
    assert scored(data / "other" / "mirex2025") == {"0004_d"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("peeters --rwc rwc --train", "needs --harmonix or --isophonics"),
        ("peeters --rwc rwc --steps 2", "--steps needs --train"),
        ("peeters --rwc rwc --train --weights ssmnet=x", "leave out --weights"),
        ("mirex2025 --mirex2025 mirex2025 --train --system mispelt", "mispelt"),
        ("mirex2025 --mirex2025 rwc", "no song has split"),
        ("mirex2025 --mirex2025 absent", "no such folder"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_cause(data, capsys, options, cause):
    assert cause in reproduce(capsys, options, status=1)
    assert not list(data.glob("*/trained"))
