"""What only a real process shows: memory caps, signals, pipes and full disks."""

import os
import pty
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests import SPECS, WALKTHROUGH

COMMAND = [sys.executable, "-m", "orderopt"]


def run(*arguments, cap=None, **options):
    def apply_cap():
        resource.setrlimit(cap[0], (cap[1], cap[1]))

    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"} | options.pop("env", {})
    return subprocess.run(
        [*COMMAND, *arguments], preexec_fn=cap and apply_cap, env=environment, **options
    )


@pytest.mark.parametrize(
    ("old", "new", "limit"),
    [
        ("[0, 1, 2, 3]", "{to: 1e9}", "vectors"),
        ("[0, 1, 2, 3]", "{to: 100000}", "vectors"),
        ("[0, 1, 2, 3]", "{from: 1e20000, to: 2e20000, step: 1e19994}", "vectors"),
        ("max(0, v1 - v2)", "9**9**9", "number_bits"),
        ("max(0, v1 - v2)", "{expression: 2 ** (1/999999937), decimals: 3}", "number_bits"),
    ],
)
def test_limits_hold_under_a_memory_cap(tmp_path, old, new, limit):
    (tmp_path / "s.yaml").write_text(WALKTHROUGH.read_text().replace(old, new))
    result = run("compile", tmp_path / "s.yaml", cap=(resource.RLIMIT_AS, 600 * 2**20))
    assert result.returncode == 2
    assert f"--limit {limit}=N" in result.stderr


def test_a_closed_pipe_is_quiet():
    arguments = [*COMMAND, "compile", SPECS / "aircraft.yaml", "--format", "csv"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no device that is always full")
def test_standard_output_on_a_full_disk():
    with open("/dev/full", "w") as full:
        result = run("compile", WALKTHROUGH, stdout=full)
    assert (result.returncode, result.stderr) == (
        2,
        "error: standard output: No space left on device\n",
    )


def test_a_write_that_runs_out_of_room_leaves_the_earlier_file(tmp_path):
    (tmp_path / "t.json").write_text("earlier")
    result = run(
        "compile", WALKTHROUGH, "-o", tmp_path / "t.json", cap=(resource.RLIMIT_FSIZE, 500)
    )
    assert result.returncode == 2
    assert "t.json: cannot write it" in result.stderr
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("t.json", "earlier")]


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_is_quiet(tmp_path, sent):
    os.mkfifo(tmp_path / "s.yaml")
    process = subprocess.Popen(
        [*COMMAND, "compile", tmp_path / "s.yaml"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with process, open(tmp_path / "s.yaml", "w"):  # opens once the command is reading
        process.send_signal(sent)
        assert (process.stderr.read().strip(), process.wait()) == (b"", 130)


def test_output_is_utf_8_whatever_the_locale():
    result = run("compile", WALKTHROUGH, env={"PYTHONIOENCODING": "ascii"}, encoding="utf-8")
    assert "(3, ≤2)" in result.stdout


def test_progress_goes_to_a_terminal_only():
    script = (
        "import sys; from orderopt.cli import main, running;"
        "running._progress_bar = lambda items, label, total: (print(label), items)[1]; main()"
    )
    reader, terminal = pty.openpty()
    for stderr, shown in ((terminal, True), (subprocess.DEVNULL, False)):
        arguments = [sys.executable, "-c", script, "compile", WALKTHROUGH]
        output = subprocess.run(arguments, stdout=subprocess.PIPE, stderr=stderr, text=True).stdout
        assert ("compiling\nverifying" in output) == shown
    os.close(reader)
    os.close(terminal)
