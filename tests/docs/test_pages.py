import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_page_of_commands_names_each():
    page = (ROOT / "docs" / "reference" / "commands.md").read_text(encoding="utf-8")
    files = (ROOT / "adapters/tiger_adapters/cli/commands").glob("[a-z]*.py")
    assert {path.stem.rstrip("_") for path in files} <= set(re.findall(r"`(\w+)`", page))
