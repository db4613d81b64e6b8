"""Which columns of outage data are read, in what units, and what is said of the rest."""

import logging

import pytest

from fastcascade import load_outage_data
from fastcascade._base.diagnostics import FastcascadeWarning
from fastcascade._base.errors import InputError
from tests.readers.tables.samples import small_grid

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*leaves out")

GRID = small_grid()


def down(hours):
    return pytest.approx(hours / (8760 + hours))


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "o.csv").write_text(text, encoding="utf-8")
        return load_outage_data(tmp_path / "o.csv", GRID)

    return load


@pytest.fixture
def read(load):
    """The probability that some headings and cells give to one branch."""
    return lambda headings, cells: load(f"from,to,{headings}\n20,30,{cells}\n").branches[2]


@pytest.mark.parametrize(
    ("headings", "cells", "hours"),
    [
        ("rate,hours", "2,10", 20),
        ("outages_per_year,repair_days", "2,0.5", 24),
        ("outages_per_year,MTTR (min)", "2,90", 3),
        ("Annual Failure Rate,Mean Time To Repair [weeks]", "2,1", 336),
        ("Outages/month,Duration (h)", "0.5,10", 60),
        ("Faults per 10 years,RepairTimeHrs", "5,10", 5),
        ("\u03bb (yr\u207b\u00b9),mttr", "2,10", 20),
        ("Failures per million hours,mttr", "100,10", 8.76),
        ("length_mi,outages_per_mile_year,repair_hours", "80,0.01,10", 8),
        ("Length (km),outages_per_mile_year,repair_hours", "160.9344,0.01,10", 10),
        ("Miles,Outages/100 circuit-mi/yr,repair_hours", "50,2,10", 10),
        ('km,"Faults per 1,000 km per year",repair_hours', "50,20,10", 10),
        ("length_mi,outages_per_line_year,repair_hours", "80,0.01,10", 0.1),
        ("outages_per_year,repair_hours,repair_days", "2,12,0.5", 24),
        ("outages_per_year,repair_hours,Rate A,kV,Notes,spare", "2,10,280,230,old,", 20),
    ],
)
def test_clear_headings_need_no_warning(read, headings, cells, hours):
    assert read(headings, cells) == down(hours)


@pytest.mark.parametrize(
    ("headings", "cells", "hours", "message"),
    [
        (
            "length_mi,failure_rate,repair_hours",
            "80,0.01,10",
            0.1,
            "'length_mi'.*outages_per_mile_year.*outages_per_line_year",
        ),
        ("Length,outages_per_year,repair_hours", "80,2,10", 20, "not multiplied by 'Length'"),
        ("km,failures_per_km,mttr", "80,0.01,10", 8, "'failures_per_km'.*taken as yearly"),
        ("rate,repair_time,unit", "2,3,days", 144, "'unit' is 'days'.*unit of 'repair_time'"),
        ("rate,Duration,Units", "2,30,min", 1, "'Units'"),
        ("rate,unit,mttr,unit", "2,per month,1,d", 576, "'per month'"),
        (
            "rate,rate_unit,length,length_unit,mttr",
            "2,/100 km/yr,50,km,10",
            10,
            "'(rate|length)_unit'",
        ),
        ("Outages,per,hours", "2,month,10", 240, "'per'"),
        ("rate,repair_hours,repair_unit", "2,10,Std", 20, "Passed over: 'repair_unit'"),
        ("rate,mttr,unit", "2,10,A", 20, "Passed over: 'unit'"),
        ("Rate,outages_per_year,hours", "280,2,10", 20, "Passed over: 'Rate'"),
        ("Rate,Outages/month,hours", "280,1,10", 120, "Passed over: 'Rate'"),
        ("rate,outages,hours", "0.5,5,10", 5, "Passed over: 'outages'"),
        ("rate,hours", "20,10", 200, "may be a rating"),
        ("rate,hours,repair_hours", "2,8760,10", 20, "Passed over: 'hours'"),
        ("rate,repair_hours,repair_days", "2,10,3", 20, "Passed over: 'repair_days'"),
        ("rate,mttr,In service,Count,Years", "2,10,0,2,5", 20, "'In service', 'Count', 'Years'"),
        ("rate,mttr,Notes", "2,10,rate is per mile", 20, "'rate is per mile' mentions a unit"),
    ],
)
def test_a_choice_is_told(read, headings, cells, hours, message):
    with pytest.warns(FastcascadeWarning, match=message) as caught:
        assert read(headings, cells) == down(hours)
    assert {each.message.code for each in caught} <= {
        "table-columns",
        "table-units",
        "components-not-listed",
    }


@pytest.mark.parametrize(
    ("headings", "cells", "message"),
    [
        ("Rate,Outages,Hours", "280,2,10", "'Rate' is 280.*'Outages' is 2"),
        ("Rate,No. of trips 2020,Hours", "2.8,2,10", "'Rate' is 2.8.*'No. of trips 2020'"),
        ("Rate,Hours", "280,10", "'Rate' is 280, which may be a rating"),
        ("rate,hours", "2%,10", "'rate' is 2%"),
        ("rate,hours,units", "2,10,%", "'units' is '%'"),
        ("rate,hours,repair_days", "2,10,3", "'hours' is 10 and 'repair_days' is 3"),
        ("failure_rate,outages_per_year,mttr", "1,2,10", "'failure_rate'.*'outages_per_year'"),
        ("rate,repair_hours,units", "2,3,days", "'units' is 'days'.*'repair_hours'"),
        ("rate,mttr,repair_unit", "2,3,shifts", "'repair_unit' is 'shifts'"),
        ("rate,Repair (shifts)", "2,3", r"not understood: 'Repair \(shifts\)'"),
        ("rate,Min repair time", "2,3", "not understood: 'Min repair time'"),
        ("rate,repair_min,repair_max", "2,3,9", "repair_max"),
        ("rate,Repair hours per year", "2,3", "not understood: 'Repair hours per year'"),
        ("Outage hours per year,mttr", "2,3", "not understood: 'Outage hours per year'"),
        ("Rate ($/yr),mttr", "2,3", "not understood: 'Rate"),
        ("Probability (\u2030)", "0.5", "not understood: 'Probability"),
        ("outages_per_mile_year,mttr", "2,3", "'outages_per_mile_year'.*length_mi"),
        ("outages_per_mile_year,mttr,km", "2,3,0", "length above 0"),
        ("outages_per_mile_year,mttr,Length", "2,3,80", "not understood: 'Length'"),
        ("probability", "0.1\u00b2", "give a number"),
        ("probability", "\u20130.1", "0 or more"),
    ],
)
def test_refusals_name_the_headings(read, headings, cells, message):
    with pytest.raises(InputError, match=message):
        read(headings, cells)


def test_percent_in_a_column_of_units(load):
    data = load("bus,to_bus,probability,unit,kind\n20,30,0.5,%,line\n30,,2%,%,gen\n")
    assert (data.branches[2], data.generators[2]) == (0.005, 0.02)


def test_a_probability_comes_before_figures_in_other_units(read):
    with pytest.warns(FastcascadeWarning["table-columns"], match="not fit .*'repair_days'"):
        assert read("probability,rate,repair_days", "0.1,2,3") == 0.1


def test_each_line_uses_the_rate_that_it_has(load):
    data = load(
        "bus,to_bus,length_km,outages_per_100_km_year,outages_per_line_year,repair_days\n"
        "20,30,80,0.6,,0.5\n10,30,,,0.02,32\n"
    )
    assert data.branches[2:].tolist() == [down(5.76), down(15.36)]


def test_a_row_of_units(load):
    assert load("From,To,Outage Rate,MTTR\n,,1/yr,days\n20,30,2,1\n").branches[2] == down(48)


@pytest.mark.parametrize("note", ["Rates per 100 miles", "# repair times in days", ",,,days"])
def test_a_unit_above_the_header_is_told(load, note):
    with pytest.warns(FastcascadeWarning["table-units"], match="mentions a unit"):
        assert load(f"{note}\nfrom,to,rate,mttr\n20,30,2,1\n").branches[2] == down(2)


@pytest.mark.parametrize("ends", ["From,Ziel", "Bus,Bus 2"])
def test_a_branch_with_an_unknown_end_is_not_a_generator(load, ends):
    with pytest.raises(InputError, match=f"to_bus.*not understood: '{ends.split(',')[1]}'"):
        load(f"{ends},probability\n30,20,0.1\n")


@pytest.mark.parametrize(
    "cell",
    [
        "2e\u22123",
        "2E\u201303",
        "2e\u00ad3",
        "2 \u00d7 10\u207b\u00b3",
        "2x10^-3",
        "\u200e0.002\u2060",
        "\uff10\uff0e\uff12\uff05",
        "0.2\u202f%",
        "\u201c0.002\u201d",
    ],
)
def test_pasted_numbers(read, cell):
    assert read("probability", cell) == pytest.approx(0.002)


def test_pasted_headings_and_words(load):
    data = load(
        "Kind,From\u00a0Bus,\uff34\uff4f,Ckt,Proba\u00adbility\n\u2060\n"
        "Trans\u00adformer,20,30,\u2014,0.1\nline\u200f,10,20,\u20182\u2019,0.2\n"
    )
    assert data.branches.tolist() == [0, 0.2, 0.1, 0]


def test_the_columns_are_logged(read, caplog):
    with caplog.at_level(logging.INFO, "fastcascade"):
        read("outages_per_year,MTTR", "2,10")
    assert "'to' as to_bus, 'outages_per_year' as rate, 'MTTR' as repair" in caplog.text
