"""Files as bytes, or as text in whatever encoding they were saved."""

import codecs
import os
import stat
from pathlib import Path

from fastcascade._base import InputError

MAX_FILE_BYTES = 256 * 2**20  # an 80,000-bus case takes about a tenth of this

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
# Which bytes of every four are zero when the text is mostly ASCII.
_ZERO_PATTERNS: dict[tuple[bool, ...], str] = {
    (False, True, True, True): "UTF-32-LE",
    (True, True, True, False): "UTF-32-BE",
    (False, True, False, True): "UTF-16-LE",
    (True, False, True, False): "UTF-16-BE",
}
_SAMPLE_BYTES = 4096
_DOS_END_OF_FILE = "\x1a"


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a regular file of at most `MAX_FILE_BYTES`."""
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            problem = "is a folder; name a file in it"
        elif not stat.S_ISREG(status.st_mode):
            problem = "is not a regular file; save the data to a file first"
        elif status.st_size > MAX_FILE_BYTES:
            problem = (
                f"takes {status.st_size / 2**20:,.0f} MB, over the limit of "
                f"{MAX_FILE_BYTES / 2**20:.0f} MB; check that it is the file you meant"
            )
        else:
            return Path(path).read_bytes()
    except FileNotFoundError:
        problem = "does not exist; check the path"
    except PermissionError:
        problem = "cannot be read: permission denied; check its permissions, or close it elsewhere"
    except (OSError, ValueError) as error:
        problem = f"cannot be read ({getattr(error, 'strerror', error)}); check the path"
    raise InputError(f"{os.fspath(path)} {problem}")


def check_unpacked(file: str, size: int) -> None:
    """For a compressed file, by the bytes that it says it has."""
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{file} unpacks to {size / 2**20:,.0f} MB, over the limit of "
            f"{MAX_FILE_BYTES / 2**20:.0f} MB; split it, or save only the table that you need"
        )


def read_text(path: str | os.PathLike[str]) -> tuple[str, list[str]]:
    r"""The text of a file with \n line ends, and what had to be assumed to decode it."""
    data = read_bytes(path)
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    encoding = marked or _wide_encoding(data)
    assumptions = []
    try:
        text = data.decode(encoding or "UTF-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{os.fspath(path)} begins as {encoding} but is damaged at byte {error.start:,}; "
                "save it again as UTF-8"
            ) from None
        text, encoding = _decode_code_page(data)
    if encoding and not marked:
        assumptions.append(
            f"{Path(path).name} is not UTF-8 and names no encoding; it was read as {encoding}."
        )
    text = text.lstrip("\ufeff").rstrip("\0" + _DOS_END_OF_FILE)
    if "\0" in text:
        raise InputError(f"{os.fspath(path)} is not a text file; check its name and its format")
    return text.replace("\r\n", "\n").replace("\r", "\n"), assumptions


def _wide_encoding(data: bytes) -> str | None:
    lanes = (data[start:_SAMPLE_BYTES:4] for start in range(4))
    return _ZERO_PATTERNS.get(tuple(2 * lane.count(0) > len(lane) for lane in lanes))


def _decode_code_page(data: bytes) -> tuple[str, str]:
    try:
        return data.decode("Windows-1252"), "Windows-1252"
    except UnicodeDecodeError:
        return data.decode("Latin-1"), "Latin-1"
