"""The start-up hook, in each kind of install and each order of imports."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib.util import find_spec
from pathlib import Path
from zipfile import ZipFile

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]
HEAVY = '{"msaf", "torch", "numpy", "scipy"}'
START = f"""
    import json, sys
    package = sys.modules.get("msaf_deep")
    print(json.dumps([package and package.__file__, sorted({HEAVY} & set(sys.modules))]))
"""
REGISTERED = """
    import json
    listed = msaf.algorithms.__all__.count("deep")
    print(json.dumps(["deep_mlevel" in msaf.features_registry, listed]))
"""


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """The unpacked source distribution, built from a copy so that the checkout stays clean."""
    folder = tmp_path_factory.mktemp("source")
    ignore = shutil.ignore_patterns(".*", "build", "dist", "*.egg-info", "*venv*", "__pycache__")
    shutil.copytree(CHECKOUT, folder / "copy", ignore=ignore)
    build("sdist", folder / "copy", folder)
    shutil.unpack_archive(next(folder.glob("*.tar.gz")), folder / "unpacked", filter="data")
    return next((folder / "unpacked").iterdir())


def build(kind, source, target):
    code = f"import sys, setuptools.build_meta as backend; backend.build_{kind}(sys.argv[1])"
    subprocess.run(
        [sys.executable, "-c", code, target], cwd=source, check=True, capture_output=True
    )


def install(kind, source, folder):
    """A new environment that borrows this one's packages, but not its start-up files."""
    build(kind, source, folder)
    wheel = next(folder.glob("*.whl"))
    venv.create(folder / "env", symlinks=sys.platform != "win32")
    paths = sysconfig.get_paths("venv", {"base": folder / "env", "platbase": folder / "env"})
    python = shutil.which("python", path=paths["scripts"])
    pip = [sys.executable, "-m", "pip", "--python", python]
    subprocess.run([*pip, "install", "-q", "--no-deps", "--no-index", wheel], check=True)
    Path(paths["purelib"], "zz_borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return python, wheel


def test_a_wheel_runs_the_headline_call(source, tmp_path, run_python):
    python, wheel = install("wheel", source, tmp_path)
    package = CHECKOUT / "msaf_deep"
    files = [p for p in package.rglob("*") if p.is_file() and "__pycache__" not in p.parts]
    with ZipFile(wheel) as archive:
        assert {p.relative_to(CHECKOUT).as_posix() for p in files} <= set(archive.namelist())
    assert wheel.stat().st_size < 30e6
    location, loaded = run_python(START, tmp_path, python)
    assert Path(location).is_relative_to(tmp_path / "env")
    assert loaded == []

    shutil.copy(package / "audio/demo.mp3", tmp_path / "song.mp3")
    code = """
        import msaf
        boundaries, _ = msaf.process("song.mp3", feature="deep_mlevel", boundaries_id="scluster")
        print(boundaries.tolist())
    """
    boundaries = run_python(code, tmp_path, python)
    assert all(min(abs(found - true) for found in boundaries) < 3 for true in (21.8, 36.4, 50.9))


def test_an_editable_install_has_the_hook(source, tmp_path, run_python):
    python, _ = install("editable", source, tmp_path)
    assert run_python(START, tmp_path, python) == [str(source / "msaf_deep/__init__.py"), []]
    assert run_python(START, tmp_path, python, MSAF_DEEP_NO_HOOK="1") == [None, []]


def test_import_of_msaf_deep_first_even_after_a_failed_import(tmp_path, run_python):
    code = """
    try:
        import msaf
    except ImportError:
        pass
    import msaf_deep, msaf
    assert msaf.io.msaf is msaf
    """
    assert run_python(code + REGISTERED, tmp_path, MSAF_DEEP_NO_HOOK="1") == [True, 1]


def test_import_of_msaf_first_and_its_own_cbm_is_kept(tmp_path, run_python):
    shutil.copytree(Path(find_spec("msaf").origin).parent, tmp_path / "msaf")
    shutil.copytree(tmp_path / "msaf/algorithms/example", tmp_path / "msaf/algorithms/cbm")
    code = """
    import scipy
    scipy.inf = float("inf")
    import msaf, msaf_deep
    assert "deep_mlevel" in msaf.features_registry
    msaf_deep.register()
    assert "my_param1" in msaf.io.get_configuration("deep_ssae", False, False, "cbm", None)
    assert "cbm_preset" in msaf.algorithms.deep_cbm.config
    """
    assert run_python(code + REGISTERED, tmp_path, MSAF_DEEP_NO_HOOK="1") == [True, 1]


def test_the_pipeline_loads_neither_msaf_nor_torch(tmp_path, run_python):
    code = "\n    import msaf_deep.pipeline.estimations, msaf_deep.pipeline.runner" + START
    assert not {"msaf", "torch"} & set(run_python(code, tmp_path)[1])
