"""A module for each of the five questions that the report answers first."""

from typing import NamedTuple

from ..tables import Table


class Answer(NamedTuple):
    """A few sentences for the top of the page, and the tables of the question's own section."""

    short: list[str]
    tables: list[Table]
