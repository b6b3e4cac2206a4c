"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

FORMULA_STARTS = ("=", "+", "-", "@")


def csv_text(records: Sequence[Mapping[str, Any]]) -> str:
    """One line for each record. A value that is missing or NaN is left empty."""
    stream = io.StringIO()
    writer = csv.DictWriter(stream, list(dict.fromkeys(key for each in records for key in each)))
    writer.writeheader()
    writer.writerows({key: _field(value) for key, value in each.items()} for each in records)
    return stream.getvalue()


def _field(value: Any) -> Any:
    if isinstance(value, float) and math.isnan(value):
        return ""
    if isinstance(value, str) and value.lstrip().startswith(FORMULA_STARTS):
        return f"'{value}"  # the apostrophe keeps a name such as =1+1 from being computed
    return value
