import dataclasses
import re
from pathlib import Path
from typing import get_args

import tiger
from tiger.cluster.values import MoveKind, MoveReason, VolumeHealth

GUIDE = Path(__file__).parents[2] / "docs" / "embedding.md"
REFERENCE = GUIDE.parent / "reference" / "cluster.md"


def test_the_code_in_the_guide_runs_and_prints_nothing(tmp_path, monkeypatch, capsys):
    blocks = re.findall(r"```python\n(.*?)```", GUIDE.read_text(encoding="utf-8"), re.DOTALL)
    assert len(blocks) > 5
    monkeypatch.chdir(tmp_path)
    names = {}
    for number, block in enumerate(blocks, 1):
        exec(compile(block, f"example {number} of {GUIDE.name}", "exec"), names)
    assert capsys.readouterr() == ("", "")


def test_the_guide_names_all_that_is_public():
    public = [*tiger.__all__, *(name for name in vars(tiger.Cluster) if name[0] != "_")]
    for value in (
        tiger.Stripe,
        tiger.Move,
        tiger.Status,
        tiger.Volume,
        tiger.DiskUsage,
        tiger.Changes,
    ):
        public += [field.name for field in dataclasses.fields(value)]
    public += [*get_args(MoveKind), *get_args(MoveReason), *get_args(VolumeHealth)]
    text = "".join(page.read_text(encoding="utf-8") for page in (GUIDE, REFERENCE))
    words = set(re.findall(r"\w+", text))
    assert set(public) - words == set()
