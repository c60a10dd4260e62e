"""A log that is a table, perhaps saved again by a spreadsheet. Its head says which column holds what."""

import csv
import re
import unicodedata

from sniffer.capture.logs.layouts import Fields, Role

_COLUMNS = {
    "time[s]": "seconds",
    "starttime": "seconds",
    "value": "value",
    "data": "value",
    "name": "name",
    "type": "type",
    "parityerror": "parity",
    "framingerror": "framing",
    "error": "error",
}
_SECONDS = re.compile(r"[-+]?\d{0,12}[.,]?\d{1,20}(?:e[-+]?\d\d?)?", re.ASCII | re.IGNORECASE)
_ISO = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d(?:[.,]\d{1,12})?)(?:Z|[-+]\d\d:\d\d)?", re.IGNORECASE)
_UNSET = ("", "0", "false")


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("\u2212", "-").strip()


def _number(cell: str) -> str:
    """With no unit, and no marks between thousands. Times have decimals, so the last mark is the decimal one."""
    cell = cell.removesuffix("s").replace(" ", "").replace("'", "")
    point = max(cell.rfind("."), cell.rfind(","), 0)
    return cell[:point].replace(",", "").replace(".", "") + cell[point:]


class Table:
    def __init__(self, head: str = "Time [s],Value,Parity Error,Framing Error") -> None:
        self._delimiter = max(",;\t|", key=head.count)
        self._keys = [_COLUMNS.get(re.sub(r"[\s_-]", "", cell.lower())) for cell in self._cells(head)]

    def _cells(self, text: str) -> list[str]:
        if '"' in text:
            try:
                return next(csv.reader([text], delimiter=self._delimiter, strict=True))
            except csv.Error:  # Logic 1 writes the character `"` with no quotes around it
                pass
        return text.split(self._delimiter)

    def match(self, text: str) -> tuple[Role, Fields] | None:
        cells = dict(zip(self._keys, self._cells(text), strict=False))
        time, value = _plain(cells.get("seconds", "")), cells.get("value")
        if not value or _plain(cells.get("type", "data")).lower() != "data":
            return None
        fields: Fields = {"value": value.strip(), "name": _plain(cells.get("name", ""))}
        if _SECONDS.fullmatch(seconds := _number(time)):
            fields["seconds"] = seconds
        elif stamp := _ISO.fullmatch(time):
            fields["date"], fields["clock"] = stamp.groups()
        elif value.strip().lower().startswith("0x"):  # surely a byte, so it is kept
            fields["bad_time"] = "yes"
        else:
            return None
        for fault in ("framing", "parity"):
            if cells.get(fault, "").strip().lower() not in _UNSET or fault in cells.get("error", "").lower():
                fields["fault"] = fault
        return Role.READ, fields
