"""A log that is a table, perhaps saved again by a spreadsheet. Its head says which column holds what."""

import csv
import re

from sniffer.capture.logs.layouts import Fields, Role

_COLUMNS = {
    "time[s]": "seconds",
    "start_time": "seconds",
    "value": "value",
    "data": "value",
    "name": "name",
    "parityerror": "parity",
    "framingerror": "framing",
    "error": "error",
}
_SECONDS = re.compile(r"[-+]?\d{0,12}[.,]?\d{1,20}(?:e[-+]?\d\d?)?", re.ASCII | re.IGNORECASE)
_ISO = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d(?:[.,]\d{1,12})?)(?:Z|[-+]\d\d:\d\d)?", re.IGNORECASE)
_UNSET = ("", "0", "false")


class Table:
    def __init__(self, head: str = "Time [s],Value,Parity Error,Framing Error") -> None:
        self._delimiter = max(",;\t|", key=head.count)
        self._keys = [_COLUMNS.get("".join(cell.lower().split())) for cell in self._cells(head)]

    def _cells(self, text: str) -> list[str]:
        if '"' in text:
            try:
                return next(csv.reader([text], delimiter=self._delimiter, strict=True))
            except csv.Error:  # Logic 1 writes the character `"` with no quotes around it
                pass
        return text.split(self._delimiter)

    def match(self, text: str) -> tuple[Role, Fields] | None:
        cells = dict(zip(self._keys, self._cells(text), strict=False))
        time, value = cells.get("seconds", "").strip(), cells.get("value")
        if value is None:
            return None
        fields: Fields = {"value": value.strip(), "name": cells.get("name", "").strip()}
        if _SECONDS.fullmatch(time):
            fields["seconds"] = time
        elif stamp := _ISO.fullmatch(time):
            fields["date"], fields["clock"] = stamp.groups()
        else:
            return None
        for fault in ("framing", "parity"):
            if cells.get(fault, "").strip().lower() not in _UNSET or fault in cells.get("error", "").lower():
                fields["fault"] = fault
        return Role.READ, fields
