"""What the pictures show, and that it can be read."""

import base64
import io
import itertools
import re
import warnings
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path

import fastcascade as fc
from fastcascade import plots
from fastcascade._report import labels
from tests.cases import FIVE_BUS_RAMP, five_bus

pytestmark = pytest.mark.filterwarnings("error:Glyph")


def new_axes():
    return Figure((8, 6.5), layout="constrained").subplots()


@pytest.fixture(scope="module")
def small():
    grid = fc.load_grid(five_bus() | {"bus_name": ["北京 1", "$a$", "</text><script>", "서울", ""]})
    model = fc.Model(grid, failure=FIVE_BUS_RAMP, generator_failure=0.02)
    return fc.simulate(model, 5000, seed=1, threads=1)


@pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
@pytest.mark.parametrize("own_map", [False, True])
def test_labels_cover_neither_each_other_nor_a_failed_line(own_map):
    model = fc.Model(fc.load_grid("ieee118"), margin=1.2, response="rebalance")
    result = fc.simulate(model, 300, method=fc.SIS(2), seed=1, threads=1)
    i = int(np.abs(result.n_outages - 12).argmin())
    lattice = np.column_stack(np.divmod(np.arange(118), 11))
    ax = plots.cascade(result, i, positions=lattice if own_map else None, ax=new_axes())
    ax.figure.draw_without_rendering()
    shown = [text for text in ax.texts if text.get_visible()]
    boxes = [
        (text.get_bbox_patch() or super(type(text), text)).get_window_extent() for text in shown
    ]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    thick = [x for x in ax.collections if hasattr(x, "get_segments") and x.get_linewidth()[0] > 1]
    failed = [Path(ax.transData.transform(line)) for x in thick for line in x.get_segments()]
    assert not any(line.intersects_bbox(box, filled=False) for line in failed for box in boxes)
    ends = np.sort([model.grid.branches[end] for end in ("from_bus", "to_bus")], axis=0).T
    pairs = {tuple(ends[row]) for stage in result.cascade(i).stages for row in stage.branches}
    assert len(failed) == sum(bool(text.get_bbox_patch()) for text in shown) == len(pairs) > 5
    assert [inset.get_xlabel() for inset in ax.child_axes] == ["All 118 buses"]


def test_lost_units_and_quiet_samples_are_drawn(small):
    stories = ((i, small.cascade(int(i))) for i in np.flatnonzero(small.n_outages == 1))
    unit = next(i for i, story in stories if story.stages[0].failures[0].kind == "generator")
    for i, has_unit in ((unit, True), (small.n_outages.argmin(), False)):
        ax = plots.cascade(small, int(i), ax=new_axes())
        ax.figure.draw_without_rendering()
        assert ("Unit lost" in [text.get_text() for text in ax.get_legend().texts]) == has_unit


def test_levels_are_marked_at_their_estimates(small):
    ax = plots.exceedance(small, levels=[0, 100, 300, 5000], ax=new_axes())
    ax.figure.draw_without_rendering()
    marks = dict(np.vstack([x.get_xydata() for x in ax.lines if x.get_marker() == "o"]).tolist())
    for level in (100, 300):
        assert marks[level] == pytest.approx(small.probability(level).value)
    labels = [text.get_text() for text in ax.texts if text.get_visible()]
    assert labels == ["100 MW", "300 MW", "5,000 MW\nnot seen"]
    assert ax.get_xlim()[1] > 5000
    with pytest.raises(fc.InputError, match="level"):
        plots.exceedance(small, levels=[-1])


@pytest.mark.filterwarnings("ignore::fastcascade.FastcascadeWarning")
def test_a_curve_stops_where_it_can_no_longer_be_trusted():
    model = fc.CustomModel(lambda out: (10.0 * len(out), [0.001] * 12))
    for result, last in (
        (fc.simulate(model, 20_000, seed=1), 10),
        (fc.simulate(model, 3000, method=fc.SIS(30), seed=1), 10),
        (fc.estimate(model, 40, seed=1), 40),
    ):
        ax = plots.exceedance(result, levels=[5, last, last + 10], ax=new_axes())
        assert ax.lines[0].get_xdata().max() == last
        assert not result.probability(last).warning
        assert ax.texts[-1].get_text() in (f"{last + 10} MW\nnot {x}" for x in ("trusted", "seen"))
        assert ax.get_ylim()[0] > result.probability(last).value / 5


def test_of_many_curves_only_the_first_has_a_band(small):
    for count, bands in ((2, 2), (4, 1)):
        assert len(plots.exceedance([small] * count, ax=new_axes()).collections) == bands


def test_the_pages_pictures_hold_names_as_text(small, tmp_path, monkeypatch):
    monkeypatch.setattr(labels, "_family_with", lambda character: None)
    small.report(tmp_path / "report.html", levels=[100])
    pictures = re.findall(r"base64,([^\"]*)", (tmp_path / "report.html").read_text("utf-8"))
    nodes = [x for svg in pictures for x in ElementTree.fromstring(base64.b64decode(svg)).iter()]
    text = " ".join(node.text or "" for node in nodes if node.tag.endswith("}text"))
    for name in ('1 "北京 1" to 2 "$a$"', "</text><script>", "100 MW"):
        assert name in text
    assert not any(node.tag.endswith("script") for node in nodes)


def test_another_font_draws_what_the_usual_one_lacks(small):
    """Of the fonts that come with matplotlib, DejaVu Sans has no script g, and STIX has."""
    ax = plots.exceedance({"\u210a": small}, ax=new_axes())
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    (label,) = ax.get_legend().texts
    assert (label.get_text(), len(label.get_fontfamily())) == ("\u210a", 2)


def test_what_no_font_has_gives_one_warning(small, monkeypatch):
    monkeypatch.setattr(labels, "_family_with", lambda character: None)
    with warnings.catch_warnings(record=True, action="always") as caught:
        ax = plots.critical_branches(small, 100, ax=new_axes())
        ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert [str(warning.message)[:23] for warning in caught] == ["no installed font has 4"]
    assert any('1 "?? 1"' in label.get_text() for label in ax.get_yticklabels())


def test_long_names_keep_both_ends():
    assert labels.shortened("北京" * 20 + " circuit 2", 14) == "北京北京北京北\n…京 circuit 2"
