import shlex

import pytest

from fastcascade._cli import main


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(command, status=0):
        with pytest.raises(SystemExit) as caught:
            main(shlex.split(command))
        printed = capsys.readouterr()
        assert caught.value.code == status, printed.err
        return printed

    return call
