"""Sheets of times, for the tests of conditions."""

from datetime import datetime, timedelta


def sheet(heading, times, column="load"):
    return "\n".join([f"{heading},{column}", *(f"{time},0.9" for time in times)])


def hours(start, count, form="%Y-%m-%d %H:%M"):
    return [f"{datetime.fromisoformat(start) + timedelta(hours=n):{form}}" for n in range(count)]


def periods(*days):
    return [f"{day},{n + 1}" for day, count in days for n in range(count)]
