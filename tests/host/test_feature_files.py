"""MSAF's single-file feature cache."""

import json
import os
from types import SimpleNamespace

from msaf_deep.plugin import feature_files


def test_rewritten_audio_is_noticed_where_ctime_is_the_time_of_creation(tmp_path, monkeypatch):
    files = SimpleNamespace(audio_file=tmp_path / "a.wav", features_file=tmp_path / "f.json")
    files.audio_file.touch()
    files.features_file.write_text(json.dumps({"audio_file": str(files.audio_file)}))
    written = {files.audio_file: 1, files.features_file: 2}
    windows = SimpleNamespace(
        path=os.path, stat=lambda path: SimpleNamespace(st_ctime_ns=0, st_mtime_ns=written[path])
    )
    monkeypatch.setattr(feature_files, "os", windows)
    assert not feature_files._is_stale(files)
    written[files.audio_file] = 3
    assert feature_files._is_stale(files)
