"""Excel and OpenDocument sheets, each read as its CSV would be, so that one set of rules holds."""

import csv
import io
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from deconvcli.arrays import describe_shape
from deconvcli.dataset import Dataset, Source
from deconvcli.errors import InputError
from deconvcli.formats import text
from deconvcli.formats.limits import check_bytes
from deconvcli.formats.members import member_number
from deconvcli.formats.messages import choose_member, printable
from deconvcli.formats.requests import ReadRequest

# In the library's grid, as a Python object, and as text.
_BYTES_PER_CELL = 100
# No cell can hold it, so it tells the ends of rows from the line breaks within cells.
_ROW_END = "\x1e"


def read(request: ReadRequest) -> Dataset:
    sheet = _choose_sheet(_open(request), request)
    name = printable(sheet.name)
    if sheet.end is None:
        raise InputError(f"sheet {name} is empty. Name another, or check what was saved.")
    shape = [last + 1 for last in sheet.end]
    what = f"its sheet of {describe_shape(shape)} cells"
    check_bytes(_BYTES_PER_CELL * shape[0] * shape[1], what, request.options)
    with tempfile.TemporaryDirectory(prefix="deconvcli-") as folder:
        path = Path(folder) / "sheet.csv"
        path.write_text(_as_csv(sheet), encoding="utf-8")
        dataset = text.read(replace(request, path=path, member=""))
    notes = (note for note in dataset.notes if not note.startswith("UTF-8"))
    return replace(
        dataset,
        source=Source(request.name, "sheet", "", name),
        notes=(f"read sheet {name}", *notes),
    )


def _open(request: ReadRequest) -> CalamineWorkbook:
    if zipfile.is_zipfile(request.path):
        with zipfile.ZipFile(request.path) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
        check_bytes(unpacked, "unpacking it", request.options)
    try:
        # Given a path, the library would go by its extension.
        with request.path.open("rb") as file:
            return CalamineWorkbook.from_filelike(file)
    except CalamineError as error:
        raise InputError(
            "it is no workbook that can be opened: it is damaged, has a password, or is another "
            "kind of document. Save the sheet again, as xlsx or CSV."
        ) from error


def _choose_sheet(book: CalamineWorkbook, request: ReadRequest) -> CalamineSheet:
    """Unless one is named, it is the only visible sheet that holds numbers."""
    listed = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    names = [each.name for each in listed]
    if request.member or len(names) < 2:
        numbers = [f"sheet {number}" for number in range(len(names))]
        return book.get_sheet_by_name(names[member_number(request, "sheet", names, numbers)])
    visible = [each.name for each in listed if each.visible == SheetVisibleEnum.Visible]
    sheets = [sheet for sheet in map(book.get_sheet_by_name, visible) if sheet.end is not None]
    sheets = [sheet for sheet in sheets if _holds_numbers(sheet)] or sheets
    if len(sheets) == 1:
        return sheets[0]
    sizes = {sheet.name: describe_shape((sheet.height, sheet.width)) for sheet in sheets}
    problem = "it has several sheets" if sheets else "its sheets are empty"
    raise choose_member(problem, request.name, sizes)


def _holds_numbers(sheet: CalamineSheet) -> bool:
    """Numbers that were pasted in are often kept as text."""
    return any(
        type(cell) in (int, float) or (isinstance(cell, str) and _is_numeral(cell))
        for row in sheet.iter_rows()
        for cell in row
    )


def _is_numeral(cell: str) -> bool:
    return cell.strip(" +-").replace(".", "").replace(",", "").isdecimal()


def _as_csv(sheet: CalamineSheet) -> str:
    """Empty rows and columns stay, so that messages and --column count as the sheet does."""
    stream = io.StringIO()
    # With a comma after them, the cells 12 and 5 cannot be taken for one number, 12,5.
    writer = csv.writer(stream, lineterminator="," + _ROW_END)
    writer.writerows(sheet.to_python(skip_empty_area=False))
    return stream.getvalue().replace("\r", " ").replace("\n", " ").replace(_ROW_END, "\n")
