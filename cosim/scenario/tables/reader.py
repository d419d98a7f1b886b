"""Opens a file of any known format as a table."""

from __future__ import annotations

import re
from collections.abc import Iterable

from cosim.errors import ScenarioError
from cosim.scenario.decoding import decode
from cosim.scenario.tables.delimited import read_delimited
from cosim.scenario.tables.layout import NoTableError, find_table
from cosim.scenario.tables.packed import read_parquet, read_workbook
from cosim.scenario.tables.table import Table

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it",
    b"%PDF": "a PDF; export the data as CSV or xlsx",
}


def read_tables(
    name: str, content: bytes, words: Iterable[str] = (), encoding: str | None = None, sheet: str | None = None
) -> dict[str, Table]:
    """The file's tables by sheet. The format is told by the content, as exports are often misnamed."""
    for mark, what in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise ScenarioError(f"{name} is {what}")
    is_workbook, is_parquet = content.startswith(b"PK\x03\x04"), content.startswith(b"PAR1")
    if sheet is not None and not is_workbook:
        raise ScenarioError(f"{name} is not a workbook, so `sheet` does not apply")
    if encoding is not None and (is_workbook or is_parquet):
        raise ScenarioError(f"{name} is not a text file, so `encoding` does not apply")
    if is_parquet:
        return {"": find_table(read_parquet(name, content))}
    if not is_workbook:
        text, encoding = decode(content, name, words, encoding)
        if re.match(r"\s*(?:<[?!a-zA-Z]+[ >]|[\[{]\s*[\[{\"])", text):
            raise ScenarioError(f"{name} holds HTML, XML or JSON rather than a table; export the data as CSV or xlsx")
        return {"": find_table(read_delimited(name, text, encoding))}
    tables, refusals = {}, []
    for title, grid in read_workbook(name, content, sheet).items():
        try:
            tables[title] = find_table(grid)
        except NoTableError as error:
            refusals.append(error)
    if not tables:
        raise ScenarioError(*refusals[0].problems)
    return tables
