"""The page as the bytes of a file: HTML, or PDF where the name asks for it."""

import os
from types import ModuleType

from fastcascade._base.errors import InputError, require
from fastcascade._base.files import PathLike


def is_pdf(path: PathLike) -> bool:
    return os.fsdecode(path).lower().endswith(".pdf")


def pdf_library() -> ModuleType:
    instead = "or write a .html file, and print that from a browser"
    try:
        return require("weasyprint", extra="pdf", purpose="a PDF report")
    except InputError as error:
        raise InputError(f"{error}; {instead}") from error
    except OSError as error:
        raise InputError(
            f"a PDF report needs the system library Pango, which did not load ({error}); install "
            f"it, {instead}"
        ) from error


def encoded(page: str, path: PathLike) -> bytes:
    html = page.encode("utf-8", "replace")
    if not is_pdf(path):
        return html
    weasyprint = pdf_library()
    # As the page's own policy does in a browser, this keeps it from any file or host.
    fetcher = weasyprint.URLFetcher(allowed_protocols=["data"], fail_on_errors=True)
    return bytes(weasyprint.HTML(string=html.decode(), url_fetcher=fetcher).write_pdf())
