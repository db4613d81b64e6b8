import pytest

from fastcascade._base.errors import InputError
from fastcascade._readers.text import decoding as text
from fastcascade._readers.text.decoding import read_bytes, read_text

WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize(
    ("mark", "encoding", "guessed"),
    [
        ("", "utf-8", False),
        ("", "cp1252", True),
        *(("\ufeff", encoding, False) for encoding in ["utf-8", *WIDE]),
        *(("", encoding, True) for encoding in WIDE),
    ],
)
def test_encodings_and_line_ends(tmp_path, mark, encoding, guessed):
    (tmp_path / "a").write_bytes(f"{mark}Zürich\r\n5 €\rend\n\x1a".encode(encoding))
    content, assumptions = read_text(tmp_path / "a")
    assert content == "Zürich\n5 €\nend\n"
    assert len(assumptions) == guessed


def test_bytes_that_windows_leaves_undefined(tmp_path):
    (tmp_path / "a").write_bytes(b"caf\xe9 \x81")
    content, [assumption] = read_text(tmp_path / "a")
    assert content == "café \x81"
    assert "Latin-1" in assumption


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"PK\x03\x04\0\0binary data", "not a text file"), (b"\xff\xfea\0b", "damaged")],
)
def test_undecodable_file(tmp_path, data, message):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a")


def test_missing_file_folder_and_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 10)
    (tmp_path / "large").write_bytes(bytes(11))
    for name, message in {"absent": "not exist", ".": "folder", "large": "over the limit"}.items():
        with pytest.raises(InputError, match=message):
            read_bytes(tmp_path / name)


def test_no_permission(tmp_path, monkeypatch):
    def deny(path):
        raise PermissionError

    (tmp_path / "a").touch()
    monkeypatch.setattr(text.Path, "read_bytes", deny)  # chmod does not stop an administrator
    with pytest.raises(InputError, match="permission denied"):
        read_bytes(tmp_path / "a")
