"""Which column of a load profile is read, and what is said of the rest."""

import logging

import pytest

from fastcascade._base.diagnostics import FastcascadeWarning
from fastcascade._base.errors import InputError
from fastcascade._readers.profile import load_profile

pytestmark = pytest.mark.filterwarnings("error")

ZONES = "hour,1,2\n0,0.5,1\n1,0.6,0.9\n2,0.7,0.8\n"


@pytest.fixture
def read(tmp_path):
    def read(text, column=None):
        (tmp_path / "p.csv").write_text(text, encoding="utf-8")
        return load_profile(tmp_path / "p.csv", column=column).tolist()

    return read


@pytest.mark.parametrize("first", ["hour", "Stunde", "", "Zones\nhour", "Zones,,\nStunde"])
def test_zones_named_by_numbers(read, first):
    text = ZONES.replace("hour", first)
    assert read(text, "1") == [0.5, 0.6, 0.7]
    assert read(text, "2") == [1, 0.9, 0.8]


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("hour,load\n1,0.5\n2,85%\n", None),
        ("date,hour,load,note\n2024-01-01,23,0.5,cold\n2024-01-01,24,0.85,\n", None),
        ("hour,winter,summer\n1,0.5,0.4\n2,0.85,0.7\n", "winter"),
        ("2030,2040\n0.5,0.4\n0.85,0.7\n", "2030"),
        ("Year,2030\nStunde,2030,2040\n1,0.5,0.4\n2,0.85,0.7\n", "2030"),
        ("hour,-5%,+5%\n1,40,50\n2,70,85\n", "+5%"),
        ("load,unit\n0.5,pu\n0.85,p.u.\n", None),
        ("load,unit\n50,%\n0.85,pu\n", None),
        ("```csv\nhour,load\n1,0.5\n2,0.85\n```\n", None),
        ("Peak 2850 MW\nload\n0.5\n0.85\n", None),
        ("Load (% of peak MW)\n50\n85\n", None),
        ("hour,Lo\u00adad (\uff05)\n1,\u200e50\n2,\uff18\uff15\n", None),
        ("5\u00d710\u207b\u00b9\n8.5e\u20131\n", None),
        ("hour,\ufb01rm,other\n1,0.5,1\n2,0.85,1\n", "firm"),
    ],
)
def test_clear_files_need_no_warning(read, text, column):
    assert read(text, column) == [0.5, 0.85]


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("Load,PF\n0.5,0.95\n0.85,0.96\n", None, "'Load' as load.*over: 'PF'"),
        ("Load,fraction\n500 MW,0.5\n850 MW,0.85\n", None, "Passed over: 'Load'"),
        ("load period,winter\n1-6,0.5\n7-12,0.85\n", None, "Passed over: 'load period'"),
        ("hour,price\n1,0.5\n2,0.85\n", None, "'price' does not sound like a load"),
        ("load,unit\n0.5,kA\n0.85,kA\n", None, "Passed over: 'unit'"),
        ("load,weight\n0.5,0.9\n0.85,0.1\n", "load", "'weight' may give the rows unequal"),
        ("load,Dauer\n0.5,8000\n0.85,760\n", "load", "'Dauer' may give"),
        ("load,time\n0.5,90%\n0.85,10%\n", None, "'time' may give"),
        ("load,hours\n0.5,1\n0.85,2\n", None, "'hours' may give"),
        ("hour,zone,load\n1,north,0.5\n1,south,0.85\n", None, "Passed over: 'zone'"),
        ("north,south\n0.5,1\n0.85,2\n", None, "Passed over: 'south'"),
        ("Load in GW\nhour,north\n1,0.5\n2,0.85\n", None, "'Load in GW' mentions"),
        (",0\n2024-01-01,0.5\n2024-01-02,0.85\n", None, "line 1 was taken for the headings"),
        ("1,2\n0.5,1\n0.85,1\n", "1", "line 1 was taken for the headings"),
        ("day,0.5\nnight,0.85\n", None, "Passed over: column 1"),
    ],
)
def test_a_choice_is_told(read, text, column, message):
    with pytest.warns(FastcascadeWarning, match=message) as caught:
        assert read(text, column) == [0.5, 0.85]
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("Timestamp,Load,PF\n2025-01-01 00:00,5400 MW,0.95\n", None, "'Load', which may be"),
        (
            "Timestamp,Load,PF\n2025-01-01 00:00,5400 MW,0.95\n",
            "Load",
            "'Load' is '5400 MW'; give a number",
        ),
        ("Timestamp,Load\n2025-01-01 00:00,5400 MW\n", None, "no column of numbers.*'Load'"),
        ("North,South\n5.4 GW,0.9\n", None, "'North', which may be"),
        ("Load,PF\n,0.95\nn/a,0.9\n", None, "'Load', which may be"),
        ("Load,PF\n0.5,0.95\nn/a,0.9\n", None, "line 3.*'Load' is 'n/a'"),
        ("day,night\n0.9,0.5\n0.8,0.4\n", None, "several columns.*'day', 'night'"),
        ("load,demand\n0.9,0.5\n", None, "several columns.*'load', 'demand'"),
        ("level,probability\n0.9,0.1\n0.5,0.9\n", None, "'probability'.*repeat each level"),
        ("load,unit\n1.5,GW\n", None, "looks like power"),
        ("load_pu,unit\n1.5,%\n", None, "'unit' is '%'"),
        ("LoadMW\n1.5\n", None, "'LoadMW'.*looks like power"),
        ("Demand (GWh)\n1.5\n", None, "is in GWh"),
        ("time,north\n00:00,gap\n01:00,0.5\n", None, "line 2.*'north' is 'gap'"),
        ("north\n#N/A\n0.5\n", None, "line 2.*'#N/A'"),
        ("hour,north,south\n0,0.5,1\n1,0.6,0.9\n", "1", "no column named '1'"),
        ("0.5,1\n0.6,0.9\n", "1", "no column named '1'"),
        (ZONES, "0", "no column named '0'"),
        (ZONES, None, "several columns.*'1', '2'"),
    ],
)
def test_refusals_name_the_headings(read, text, column, message):
    with pytest.raises(InputError, match=message):
        read(text, column)


def test_the_column_is_logged(caplog):
    with caplog.at_level(logging.INFO, "fastcascade"):
        load_profile("rts79")
    assert "rts79 was read with 'fraction_of_peak' as load" in caplog.text
