import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_wheel_holds_every_file_of_the_packages(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        shipped = {name for name in wheel.namelist() if ".dist-info" not in name}
    assert shipped == {
        path.relative_to(package.parent).as_posix()
        for package in (ROOT / "fleetlogs", ROOT / "tiger", ROOT / "adapters" / "tiger_adapters")
        for path in package.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }


def test_help_lists_every_command_and_each_has_an_example(cli):
    overview = cli("--help").out
    names = [
        path.stem.rstrip("_")
        for path in (ROOT / "adapters/tiger_adapters/cli/commands").glob("[a-z]*.py")
    ]
    assert overview.index(" replay ") < overview.index(" ingest ")
    for name in names:
        assert f" {name} " in overview
        assert f"tiger {name}" in cli(name, "--help").out.partition("Example")[2], name
