"""A package of three files, edited between processes that share one cache."""

import os
import subprocess
import sys

import pytest

FILES = {
    "__init__.py": "",
    "limits.py": "WIDEST = 30\n",
    "unrelated.py": "NAME = 1\n",
    "rule.py": """
from tiger.arrays import kernel
from .limits import WIDEST

@kernel
def allowed(k):
    return k <= WIDEST
""",
    "choice.py": """
from tiger.arrays import kernel
from toy import rule

@kernel
def widest(most):
    while not rule.allowed(most):
        most -= 1
    return most
""",
}
PROGRAM = """
from tiger.compiling.kernels import on_first_compilation, use_machine_code
from toy.choice import widest
{meanwhile}
use_machine_code()
compiled = []
with on_first_compilation(lambda: compiled.append(True)):
    print(widest(100), compiled == [True])
"""


class Toy:
    def __init__(self, root):
        self.root, self.cache = root, root / "cache"
        (root / "toy").mkdir()
        for name, text in FILES.items():
            (root / "toy" / name).write_text(text)

    def edit(self, name, old, new):
        """Keeps the file's time of modification, as some installers do."""
        path = self.root / "toy" / name
        before = path.stat()
        path.write_text(path.read_text().replace(old, new))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))

    def run(self, meanwhile=""):
        """The answer, and whether anything was compiled."""
        command = [sys.executable, "-B", "-c", PROGRAM.format(meanwhile=meanwhile)]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(self.cache)}
        done = subprocess.run(
            command, cwd=self.root, env=environment, capture_output=True, text=True
        )
        assert (done.returncode, done.stderr) == (0, "")
        answer, compiled = done.stdout.split()
        return int(answer), compiled == "True"


@pytest.fixture
def toy(tmp_path):
    return Toy(tmp_path)


def test_only_a_change_to_what_a_kernel_imports_compiles_it_again(toy):
    assert toy.run() == (30, True)
    toy.edit("unrelated.py", "1", "2")
    (toy.root / "toy" / "rule.py").touch()
    assert toy.run() == (30, False)
    toy.edit("limits.py", "30", "16")
    assert toy.run() == (16, True)
    toy.edit("rule.py", "<=", "< ")
    assert toy.run() == (15, True)


def test_process_that_outlives_an_upgrade_does_not_file_old_code_as_new(toy):
    upgrade = "open('toy/limits.py', 'w').write('WIDEST = 16')"
    assert toy.run(meanwhile=upgrade) == (30, True)
    assert toy.run() == (16, True)


def test_damaged_cache_is_compiled_again(toy):
    toy.run()
    for path in toy.cache.rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:-100])
    assert toy.run() == (30, True)


def test_kernels_run_where_no_cache_can_be_written(toy):
    toy.cache.write_text("a file where the folder should be")
    assert toy.run() == (30, True)
