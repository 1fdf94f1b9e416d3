"""Follows a page of the manual as its reader does, and compares what is printed with the page.

CONTRIBUTING.md lists the marks that a page's blocks can carry. With REWRITE_DOCS=1, an output block
that differs is rewritten instead.
"""

import io
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from forecasting.store.server.embedded import free_port
from forecasting.store.server.programs import bundled_programs
from tests.service.support import EXAMPLES, ROOT, exit_code, wait_for

_BLOCK = re.compile(r"^```(\w+)(.*)\n((?s:.*?))^```$", re.M)
_PROGRESS = re.compile(
    r"\S+: (reading|validating|fitting|replaying) |Compiling the |Creating the embedded database"
)
_TIME_OR_PORT = re.compile(r"20\d\d-\d\d-\d\d \d\d:\d\d( \S+)?|(?<=127\.0\.0\.1:)2\d{4}\b")
_ADVICE = "If that is right, run again with REWRITE_DOCS=1."
# Nothing is installed: this environment is what `make` and `pip` would have made.
_STAND_INS = """
set -eo pipefail
make() {
  case $1 in
    demo) forecasting demo ;;
    airflow) exec forecasting airflow --port 8080 ;;
    *) return 2 ;;
  esac
}
pip() { python -c "import $2"; }
source() { test -f "$1"; }
"""


@dataclass
class Block:
    language: str
    marks: dict[str, str]
    text: str


def read_blocks(page):
    return [
        Block(language, dict(mark.partition("=")[::2] for mark in shlex.split(marks)), text)
        for language, marks, text in _BLOCK.findall((ROOT / page).read_text())
    ]


class Terminal:
    """A command that keeps running while the reader goes on elsewhere."""

    def __init__(self, script, **how):
        handle, name = tempfile.mkstemp(dir=how["cwd"])
        self._screen, self._seen = Path(name), 0
        self._process = subprocess.Popen(
            ["bash", "-c", script], stdout=handle, stderr=handle, start_new_session=True, **how
        )
        os.close(handle)

    def read_until(self, words):
        """What is new, up to the end of the line that has these words."""

        def find():
            screen = self._screen.read_text()
            assert self._process.poll() is None, screen
            return re.match(rf"(?s:.*?){re.escape(words)}.*\n", screen[self._seen :])

        text = wait_for(find, f"the words {words!r}", 600)[0]
        self._seen += len(text)
        return text

    def close(self):
        if self._process.poll() is None:
            os.killpg(self._process.pid, signal.SIGTERM)
        self._process.wait(150)


class Reader(ExitStack):
    """Someone with a shell in a checkout. `folder` is their home directory."""

    def __init__(self, folder, environment):
        super().__init__()
        self.checkout = folder / "forecasting"
        shutil.copytree(EXAMPLES, self.checkout / "examples")
        (self.checkout / ".venv").symlink_to(sys.prefix)
        self.environment = environment | {
            "FORECASTING_LOG_FORMAT": "plain",  # as on the reader's terminal
            "HOME": str(folder),
            "LOGNAME": "you",
            "PATH": f"{environment['PATH']}{os.pathsep}{bundled_programs()}",
            "PYTHONUNBUFFERED": "1",
            "LC_ALL": "C.UTF-8",
        }
        self.ports = {shown: str(free_port()) for shown in ("8080", "8025")}
        self.terminals = {}
        self._paths = {str(folder): "/home/you"}
        if home := environment.get("FORECASTING_HOME"):
            self._paths = {home: "/home/you/.forecasting"} | self._paths

    def follow(self, page, after=lambda block, printed: None):
        """Gives the number of outputs that were compared."""
        printed, outputs = None, {}
        blocks = read_blocks(page)
        for number, block in enumerate(blocks):
            if block.language != "output":
                printed = self._do(block)
            else:
                if name := block.marks.get("terminal"):
                    printed = self.terminals[name].read_until(block.marks["until"])
                assert printed is not None, f"{page}: no command gives\n{block.text}"
                outputs[number] = _excerpt(self._as_shown(printed), block.marks)
            after(block, printed)
        for number, output in outputs.items():
            shown = blocks[number].text
            is_same = _steady(output) == _steady(shown)
            if not is_same and os.environ.get("REWRITE_DOCS"):
                _rewrite(page, number, output)
            else:
                assert is_same, f"{page} shows\n{shown}\nbut this was printed\n{output}\n{_ADVICE}"
        return len(outputs)

    def _do(self, block):
        if "skip" in block.marks:
            return None
        if block.language == "yaml" and "file" in block.marks:
            Path(self.environment["FORECASTING_HOME"], block.marks["file"]).write_text(block.text)
        elif block.language == "sh" and "terminal" in block.marks:
            terminal = Terminal(self._script(block.text), **self._where())
            self.terminals[block.marks["terminal"]] = terminal
            self.callback(terminal.close)
        elif block.language == "sh":
            return self._shell(block.text, int(block.marks.get("exit", 0)))
        elif block.language == "sql":
            url = self._shell("forecasting db url --reader").strip()
            return self._shell(shlex.join(["psql", url, "-c", block.text]))
        elif block.language == "python":
            return self._shell(shlex.join(["python", "-c", block.text]))
        return None

    def _shell(self, script, expected=0):
        lines = script.replace("\\\n", "").splitlines()
        if all(re.fullmatch(r"forecasting [^$|<>;&~#]*", line) for line in lines):
            *first, last = lines
            return "".join([*map(self._here, first), self._here(last, expected)])
        saved = self.checkout / ".environment"
        done = subprocess.run(
            ["bash", "-c", self._script(f"trap 'env -0 > {saved}' EXIT\n{script}")],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **self._where(),
        )
        assert done.returncode == expected, f"{script}\n{done.stdout}"
        self.environment = dict(pair.split("=", 1) for pair in saved.read_text().split("\0")[:-1])
        return done.stdout

    def _here(self, command, expected=0):
        """In this process, which saves importing Great Expectations for every command."""
        screen = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
        with (
            chdir(self.checkout),
            redirect_stdout(screen),
            redirect_stderr(screen),
        ):
            ended = exit_code(shlex.split(command), self.environment)
        printed = screen.buffer.getvalue().decode()
        assert ended == expected, f"{command}\n{printed}"
        return printed

    def _where(self):
        return {"cwd": self.checkout, "env": self.environment, "stdin": subprocess.DEVNULL}

    def _script(self, text):
        text = _STAND_INS + text
        for shown, port in self.ports.items():
            text = re.sub(rf"(127\.0\.0\.1:|--port ){shown}\b", rf"\g<1>{port}", text)
        return text

    def _as_shown(self, printed):
        for path, shown in self._paths.items():
            printed = printed.replace(path, shown)
        for shown, port in self.ports.items():
            printed = printed.replace(f"127.0.0.1:{port}", f"127.0.0.1:{shown}")
        printed = re.sub(r"(?<=with the password )\S+", "********", printed)
        return [line.rstrip() for line in printed.splitlines() if not _PROGRESS.match(line)]


def _excerpt(lines, marks):
    start = marks.get("from", "")
    first = next((at for at, line in enumerate(lines) if line.startswith(start)), None)
    assert first is not None, f"no line begins with {start!r} in {lines}"
    return "\n".join(lines[first:][: int(marks.get("lines", len(lines)))]).strip("\n") + "\n"


def _steady(output):
    """A time's width depends on its zone, so the spaces that align a table go with it."""
    masked = _TIME_OR_PORT.sub("*", output)
    return output if masked == output else re.sub(" +", " ", masked)


def _rewrite(page, number, output):
    text = (ROOT / page).read_text()
    start, end = list(_BLOCK.finditer(text))[number].span(3)
    (ROOT / page).write_text(text[:start] + output + text[end:])
