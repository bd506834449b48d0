from types import SimpleNamespace

import pytest

from orderopt.cli import commands
from orderopt.cli.running import run


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, status=0):
        code = run(commands, [str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert code == status, out + err
        return SimpleNamespace(out=out, err=err)

    return invoke
