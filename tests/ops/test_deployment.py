"""The files in ops/ are checked by the tools that will read them."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.adapters.watch.fleet import drop
from tiger.config import load_config

OPS = Path(__file__).resolve().parents[2] / "ops"
ALERTS = (OPS / "prometheus/alerts.yml").read_text()


def run(tool, *arguments, **options):
    if not shutil.which(tool):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{tool} is not installed")
    done = subprocess.run(
        [tool, *arguments], capture_output=True, text=True, timeout=300, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.mark.parametrize("path", sorted(OPS.glob("systemd/*")), ids=lambda path: path.name)
def test_systemd_accepts_the_unit(tmp_path, path):
    # The check wants the program to exist, and only warns of a setting it does not know.
    unit = path.read_text().replace("/opt/tiger/bin/tiger", sys.executable)
    (tmp_path / path.name).write_text(unit)
    assert path.stem not in run("systemd-analyze", "verify", tmp_path / path.name)


def test_every_alert_passes_its_tests():
    assert "SUCCESS" in run("promtool", "check", "config", OPS / "prometheus/prometheus.yml")
    assert "SUCCESS" in run("promtool", "test", "rules", OPS / "prometheus/alerts.test.yml")
    tested = re.findall(r"alertname: (\w+)\n", (OPS / "prometheus/alerts.test.yml").read_text())
    assert set(tested) == set(re.findall(r"alert: (\w+)", ALERTS))


def test_alerts_name_the_metrics_that_the_watcher_has(cli, tmp_path):
    drop(tmp_path, 0)
    options = "--once", "--settle-seconds", 0, "--metrics-file", tmp_path / "tiger.prom"
    assert cli("watch", tmp_path, "--db", tmp_path / "run.db", *options).code == 0
    metrics = (tmp_path / "tiger.prom").read_text()
    served = set(re.findall(r"^# TYPE (tiger_\w+)", metrics, re.MULTILINE))
    assert set(re.findall(r"tiger_\w+", ALERTS)) <= served
    assert run("promtool", "check", "metrics", input=metrics) == ""


@pytest.mark.parametrize("path", sorted(OPS.glob("configs/*.toml")), ids=lambda path: path.name)
def test_example_configs_load_with_and_without_their_suggestions(path, tmp_path):
    (tmp_path / "curves.json").write_text(json.dumps({"tiger_prior": 1, "models": {}}))
    (tmp_path / path.name).write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", path.read_text()))
    assert load_config(path) != load_config(tmp_path / path.name)
