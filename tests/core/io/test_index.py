import numpy as np
import pandas as pd
import pytest

from tailscope import core

MONTHS = pd.period_range("2000-01", periods=24, freq="M", name="month")
VALUES = np.round(np.sin(np.arange(24)) * 2, 2)
TABLE = pd.DataFrame({"year": MONTHS.year, "month": MONTHS.month, "value": VALUES})


def read(text, name="index.txt", **options):
    return core.read_index({name: text.encode()}, **options)


@pytest.mark.parametrize(
    "text",
    [
        TABLE.to_csv(index=False),
        TABLE.sample(frac=1, random_state=1).to_csv(index=False, sep=";", decimal=","),
        TABLE.to_csv(index=False, header=False, sep=" "),
        TABLE.pivot(index="year", columns="month", values="value").to_csv(header=False, sep=" "),
        pd.Series(VALUES, MONTHS.strftime("%Y%m")).to_csv(header=False),
        pd.Series(VALUES, MONTHS.strftime("01/%m/%Y").rename("date"), name="value").to_csv(),
        pd.Series(VALUES, MONTHS.strftime("%b %Y").rename("date"), name="value").to_csv(),
    ],
    ids=range(7),
)
def test_layouts_and_the_order_of_rows_do_not_matter(text):
    index = read(text)
    assert index.index.equals(MONTHS) and list(index) == list(VALUES)


def test_a_title_in_any_code_page():
    text = "Индекс\n" + TABLE.to_csv(index=False)
    assert list(core.read_index({"index.txt": text.encode("cp1251")})) == list(VALUES)


def test_a_code_that_touches_its_number():
    index = read("2025" + "   0.5" * 12 + "\n2026   1.1  -0.9" + "-999.9" * 10)
    np.testing.assert_array_equal(
        index.reindex(pd.period_range("2026-01", "2026-03", freq="M")), [1.1, -0.9, np.nan]
    )


def test_a_missing_month_has_no_phase():
    phase = core.enso_phase(read(TABLE.drop(5).to_csv(index=False), "oni.csv"))
    assert list(phase.index[phase.isna()]) == [MONTHS[5]]


@pytest.mark.parametrize(
    ("name", "high"),
    [("nino34.csv", "El Niño"), ("soi.csv", "La Niña"), ("nao.csv", "high"), ("mine.csv", "high")],
)
def test_labels_follow_the_sign_of_the_index(name, high):
    index = read(TABLE.to_csv(index=False), name)
    assert core.phase_names(index)[2] == core.enso_phase(index)[index.idxmax()] == high


def test_doubtful_indices_are_refused():
    both = TABLE.rename(columns={"value": "pdo"}).assign(nao=-VALUES).to_csv(index=False)
    with pytest.raises(core.AmbiguousInput, match="--index-column"):
        read(both)
    assert (read(both, column="nao").name, read(both, column="nao").iloc[1]) == ("NAO", -VALUES[1])
    with pytest.raises(core.InputError, match="several values for 2000-01"):
        read(TABLE.to_csv(index=False) + "2000,1,3\n")
    with pytest.raises(core.InputError, match="one value a year"):
        read("year,value\n2000,1\n2001,2\n2002,3")
