"""One sheet of a workbook: .xlsx, .xls, .xlsb or .ods."""

import logging
import re
from typing import Any

from dcdescent.io.formats._libraries import library_errors
from dcdescent.io.options import DataFile
from dcdescent.io.spelling import listing, spell
from dcdescent.io.tables.decimals import DecimalMark
from dcdescent.io.tables.grid import Grid
from dcdescent.io.tables.table import Table, Wanted, chosen_part

logger = logging.getLogger(__name__)

OPENING, MEMBER = rb"\xd0\xcf\x11\xe0", r"content\.xml|xl/.*"


def read(source: DataFile, wanted: Wanted) -> Table:
    from python_calamine import CalamineWorkbook

    with source.path.open("rb") as file, library_errors():
        workbook = CalamineWorkbook.from_filelike(file)
        sheet = chosen_part(workbook.sheet_names, "sheet", source, wanted)
        cells = _cells(workbook, sheet)

    learnt = wanted.learnt
    decimal = source.decimal or (learnt.decimal if learnt and learnt.format == "excel" else None)

    def as_text(cell: object) -> str:
        if not isinstance(cell, float):
            return spell(cell)
        # A stored number must not pass for thousands, whatever the mark of the text cells.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", spell(cell)).replace(".", decimal or ".")

    rows = ((number, list(map(as_text, row))) for number, row in enumerate(cells, 1))
    grid = Grid(rows, len(cells), source, wanted, "row", DecimalMark(decimal, None, learnt))
    grid.add_rows(rows)
    table = grid.table()
    table.layout.sheet = sheet
    return table


def _cells(workbook: Any, sheet: str | None) -> list[list]:
    names = workbook.sheet_names if sheet is None else [sheet]
    visible = [
        one.name for one in workbook.sheets_metadata if str(one.visible).endswith(".Visible")
    ]
    for name in visible if sheet is None else names:
        if cells := workbook.get_sheet_by_name(name).to_python(skip_empty_area=False):
            if others := [other for other in names if other != name]:
                logger.info(
                    "Reading the sheet '%s'. dataset.sheet takes %s.", name, listing(others)
                )
            return cells
    return []
