"""One sheet of a workbook: .xlsx, .xls, .xlsb or .ods."""

import logging
import re

from python_calamine import CalamineError, CalamineWorkbook

from dcdescent.datasets._files.grid import read_grid
from dcdescent.datasets._files.options import DataFile
from dcdescent.datasets._files.spelling import folded, listing, spell
from dcdescent.datasets._files.table import Table, Wanted
from dcdescent.errors import InputError

logger = logging.getLogger(__name__)


def read_excel(source: DataFile, wanted: Wanted) -> Table:
    try:
        with source.path.open("rb") as file:
            cells = _cells(CalamineWorkbook.from_filelike(file), source.sheet)
    except CalamineError as error:
        raise InputError(f"it is damaged, has a password or is no workbook ({error}).") from error

    def as_text(cell: object) -> str:
        if not isinstance(cell, float):
            return spell(cell)
        # A stored number must not pass for thousands, whatever the mark of the text cells.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", spell(cell)).replace(".", source.decimal or ".")

    rows = ((number, list(map(as_text, row))) for number, row in enumerate(cells, 1))
    return read_grid(rows, len(cells), source, wanted, "row", source.decimal)


def _cells(workbook: CalamineWorkbook, sheet: str | None) -> list[list]:
    names = workbook.sheet_names
    if sheet is not None:
        chosen = [name for name in names if folded(name) == folded(sheet)]
        if not chosen:
            raise InputError(f"it has no sheet '{sheet}'. Its sheets are {listing(names)}.")
        names = chosen
    for name in names:
        if cells := workbook.get_sheet_by_name(name).to_python(skip_empty_area=False):
            if others := [other for other in names if other != name]:
                logger.info(
                    "Reading the sheet '%s'. dataset.sheet takes %s.", name, listing(others)
                )
            return cells
    return []
