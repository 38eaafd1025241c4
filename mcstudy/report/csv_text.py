"""Tables made safe to open in a spreadsheet."""

from typing import Any

import pandas as pd


def as_safe_csv(table: pd.DataFrame) -> pd.DataFrame:
    """Puts an apostrophe before text that begins like a formula, which a spreadsheet would run."""

    def safe(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell

    texts = {
        str(name): table[name].map({each: safe(each) for each in table[name].unique()})
        for name in table.select_dtypes(exclude=["number", "bool"])
    }
    return table.assign(**texts).rename(columns=safe)
