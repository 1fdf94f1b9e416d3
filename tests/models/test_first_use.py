import subprocess
import threading

import pytest

from forecasting.models.kernels import first_use


@pytest.fixture
def started(tmp_path, monkeypatch):
    """The processes that were started, with an empty cache. Each only sleeps."""
    processes = []

    class Noted(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            processes.append(self)

    monkeypatch.setattr(first_use, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(first_use, "_COMPILE", "import time; time.sleep(600)")
    monkeypatch.setattr(subprocess, "Popen", Noted)
    return processes


def test_compiling_ahead_ends_with_the_command_and_is_done_only_until_one_turn_succeeds(started):
    with pytest.raises(KeyboardInterrupt), first_use.turn_to_compile(pytest.fail):
        raise KeyboardInterrupt
    with first_use.compiling_ahead():
        assert started[0].poll() is None
    assert started[0].poll() is not None

    with first_use.turn_to_compile(pytest.fail):
        pass
    with first_use.compiling_ahead():
        assert len(started) == 1


def test_a_second_compiler_waits_for_the_first(started):
    order, waiting = [], threading.Event()

    def second():
        with first_use.turn_to_compile(waiting.set):
            order.append("second")

    thread = threading.Thread(target=second)
    with first_use.turn_to_compile(pytest.fail):
        thread.start()
        assert waiting.wait(60)
        order.append("first")
    thread.join()
    assert order == ["first", "second"]


def test_a_stuck_compiler_stops_no_other(started, monkeypatch):
    monkeypatch.setattr(first_use, "_PATIENCE_SECONDS", 0.1)
    waits = []
    with first_use.turn_to_compile(pytest.fail), first_use.turn_to_compile(lambda: waits.append(1)):
        assert waits == [1]
