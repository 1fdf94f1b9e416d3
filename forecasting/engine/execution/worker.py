"""A fitting process. It reads pickled tasks from its parent's pipe and answers with fits."""

import os
import pickle
import signal
import sys
import threading
import time


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what an interrupt means
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing a library prints can get into the answers
    try:
        parent, settings = pickle.load(sys.stdin.buffer)
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
        from forecasting.engine import fitting

        tasks: list = []  # the empty first answer says that the worker is ready
        while True:
            pickle.dump([fitting.fit_series(task, settings) for task in tasks], answers)
            answers.flush()
            tasks = pickle.load(sys.stdin.buffer)
    except (EOFError, BrokenPipeError):
        os._exit(0)


def _exit_with(parent: int) -> None:
    """The closed pipe would tell too, but only after the chunk in hand."""
    while os.name != "posix" or os.getppid() == parent:
        time.sleep(0.5)
    os._exit(0)


if __name__ == "__main__":
    main()
