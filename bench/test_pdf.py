"""The report as a PDF, which needs the `pdf` extra."""

import pytest

import fastcascade as fc
from fastcascade._report.page import pdf_library

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning"),
]


def test_the_opening_fits_half_a_page_and_nothing_passes_the_margin(tmp_path):
    grid = fc.load_grid("rts24")
    model = fc.Model(grid, outage_data=fc.load_outage_data("rts79", grid), load_scale=0.8)
    options = {
        "as built": model,
        "new line": model.replace(grid=grid.with_new("branch", like=10)),
        "less load": model.replace(load_scale=0.78),
    }
    compared = fc.compare(options, [1, 100, 200], samples=100_000, method=fc.SIS(2), seed=1)
    compared.report(tmp_path / "report.pdf")
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF-")

    compared.report(tmp_path / "report.html")
    pages = pdf_library().HTML(tmp_path / "report.html").render().pages
    *_, bottom = pages[0].anchors["opening"]
    assert bottom < pages[0].height / 2
    for page in pages:
        edge = page._page_box.content_box_x() + page._page_box.width
        tables = [box for box in page._page_box.descendants() if box.element_tag in ("td", "img")]
        assert max(box.position_x + (box.width or 0) for box in tables) <= edge + 1
