"""A fitting process. It reads pickled tasks from its parent's pipe and answers with fits.

No tasks is a request to compile the kernels. A text among the answers is a notice for the user.
"""

import gc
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

    def answer(message: object) -> None:
        pickle.dump(message, answers)
        answers.flush()

    try:
        parent, settings = pickle.load(sys.stdin.buffer)
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
        gc.set_threshold(50_000)  # the default sweeps the libraries again and again as they load
        from forecasting.engine import fitting
        from forecasting.models.kernels.warm_up import warm_up

        gc.freeze()
        answer([])  # it is ready
        while True:
            if not (tasks := pickle.load(sys.stdin.buffer)):
                warm_up(answer)
            answer(fitting.fit_many(tasks, settings))
    except (EOFError, BrokenPipeError):
        os._exit(0)


def _exit_with(parent: int) -> None:
    """The closed pipe would tell too, but only after the chunk in hand."""
    while os.name != "posix" or os.getppid() == parent:
        time.sleep(0.5)
    os._exit(0)


if __name__ == "__main__":
    main()
