"""Who works out a day's curves, and when, changes nothing."""

import sys

import pytest

from fleetlogs.synthetic import generate
from tests.fleets import dump, eventful, model
from tiger import Config, lessons
from tiger.afr.learner import SETTINGS, Learner
from tiger.control.disks import Disks
from tiger.replay.day_loop import replay

CONFIG = Config(preset="field", confidence=0.9)


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    db, learned = tmp_path_factory.mktemp("alone") / "run.db", {}
    replay(eventful(), db, config=CONFIG, lessons=learned)
    return dump(db), learned


@pytest.fixture
def two_cores(monkeypatch):
    monkeypatch.setattr(lessons, "cores", lambda: 2)
    monkeypatch.setattr(lessons, "_LEAST_DAYS", 0)


def test_a_second_process_spares_the_planner_all_learning(alone, two_cores, tmp_path, monkeypatch):
    monkeypatch.delattr(Learner, "_reconsider")
    replay(eventful(), tmp_path / "run.db", config=CONFIG)
    assert dump(tmp_path / "run.db") == alone[0]


def test_days_that_no_one_else_learned_are_learned_on_the_spot(alone, tmp_path):
    some = {day: lesson for day, lesson in alone[1].items() if day % 7 < 4}
    replay(eventful(), tmp_path / "run.db", config=CONFIG, lessons=some)
    assert dump(tmp_path / "run.db") == alone[0]


def test_a_second_process_that_ends_in_mid_lesson_changes_nothing(
    alone, two_cores, tmp_path, monkeypatch
):
    python, reconsider, learned = tmp_path / "python", Learner._reconsider, []
    python.write_text(f'#!/bin/sh\n"{sys.executable}" "$@" | head -c 100001\n')
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    monkeypatch.setattr(
        Learner, "_reconsider", lambda *given: learned.append(given[1]) or reconsider(*given)
    )
    replay(eventful(), tmp_path / "run.db", config=CONFIG)
    assert 0 < len(learned) < len(alone[1])
    assert dump(tmp_path / "run.db") == alone[0]


@pytest.mark.parametrize("python", [None, "/no/such/python", "false"])
def test_a_replay_goes_on_without_the_second_process(two_cores, monkeypatch, python):
    history = generate([model("m", 0.05, 300)], 20)
    expected = replay(history, lessons={})
    monkeypatch.setattr(sys, "executable", python)
    assert replay(history) == expected


def test_lessons_are_shared_only_by_what_they_depend_on():
    read = set()

    class Watched:
        def __getattr__(self, name):
            read.add(name)
            return getattr(CONFIG, name)

    class Publishing(Learner):
        def adopt(self, model, curve):
            """Each replay takes its own outlook from a curve, by its own settings."""
            watched, self._config = self._config, CONFIG
            super().adopt(model, curve)
            self._config = watched

    list(lessons.follow_log(eventful(), Disks(), None, Publishing(Watched())))
    assert read == SETTINGS
    shared = lessons.shared_lessons("a log", CONFIG)
    assert lessons.shared_lessons("a log", Config(confidence=0.9, headroom=0.2)) is shared
    assert lessons.shared_lessons("a log", Config()) is not shared
    assert lessons.shared_lessons("another", CONFIG) is not shared
