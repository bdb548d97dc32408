"""The words in which a model's chance is set beside the record."""

from collections.abc import Sized

import pandas as pd
from scipy.special import pdtr, pdtrc


def beside_the_record(row: pd.Series, period: float, months: Sized) -> str:
    """Such as: The model expects 3.1 such seasons in 77; there were 2.

    `row` is one of `joint_return_levels` or of `exceedance_chances`.
    """
    expected, counted, seasons = row["expected"], int(row["counted"]), int(row["seasons"])
    unit = "years" if len(months) == 12 else "seasons"
    count = f"{expected:.1f}" if expected >= 0.95 else f"{expected:.2f}"
    said = f"The model expects {count if expected >= 0.005 else 'under 0.01'} such {unit} in "
    said += f"{seasons}; there {'was' if counted == 1 else 'were'} {counted or 'none'}"
    if counted and pdtrc(counted - 1, expected) < 0.01:
        said += ", which is more than chance explains"
    elif pdtr(counted, expected) < 0.01:
        said += ", which is fewer than chance explains"
    if period > seasons and expected >= 1:
        return f"{said}. That level lies beyond the record: this is an extrapolation."
    if expected < 1:
        return (
            f"{said}. The record is too short to check so rare an event: this is an extrapolation."
        )
    return f"{said}."
