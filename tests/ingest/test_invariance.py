"""Any layout and spelling of a table cleans to the same dataset."""

import csv
import datetime
import io
import itertools

import numpy as np
import pandas as pd
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support.tables import Folder

SPECIES = ["Érica café", "NA", "Protea, sp. 2", 'Restio "tall"']
PLOTS = ["01", "1", "B 7"]
DATES = [datetime.date(2016, 1, 14), datetime.date(2016, 7, 3), datetime.date(2017, 1, 9)]
DATE_STYLES = {
    "iso": lambda d: [d.isoformat()],
    "stamp": lambda d: [f"{d} 09:30:00"],
    "month": lambda d: [f"{d:%Y-%m}"],
    "day first": lambda d: [f"{d:%d/%m/%Y}"],
    "dotted": lambda d: [f"{d.day}.{d.month}.{d.year}"],
    "month first": lambda d: [f"{d.month}/{d.day}/{d.year}"],
    "serial": lambda d: [str((d - datetime.date(1899, 12, 30)).days)],
    "named": lambda d: [f"{d:%d %b %Y}"],
    "long": lambda d: [f"{d:%B} {d.day}, {d.year}"],
    "compact": lambda d: [f"{d:%Y%m%d}"],
    "season": lambda d: [f"{'Summer' if d.month == 1 else 'Winter'} {d.year}"],
    "parts": lambda d: [str(d.year), f"{d:%b}", str(d.day)],
}
LAYOUTS = ["long", "individuals", "species_in_columns", "plots_in_columns", "times_in_columns"]


def truth(seed, whole):
    values = np.random.default_rng(seed).integers(0, 4, (4, 3, 3)).astype(float)
    values[:, 0, 0] += 1
    values[0, 1, 1] = 0
    values[:, 2, seed % 3] = np.nan
    return values if whole else values * 1.25


def lay_out(values, layout, style):
    """Header and rows, with values still numbers, and the `columns` that describe them."""
    when = [DATE_STYLES[style](date) for date in DATES]
    roles = {"species": ["species"], "plot": ["plot"], "time": ["time"]}
    if style == "parts" and layout != "times_in_columns":
        roles["time"] = ["year", "month", "day"]
    elif style == "parts":
        when = [[" ".join(parts)] for parts in when]
    labels = {"species": [[s] for s in SPECIES], "plot": [[p] for p in PLOTS], "time": when}
    wide = {"species_in_columns": 0, "plots_in_columns": 1, "times_in_columns": 2}.get(layout)
    across = None if wide is None else list(labels)[wide]
    down = [role for role in labels if role != across]
    cube = values[..., None] if wide is None else np.moveaxis(values, wide, -1)
    header, rows = [name for role in down for name in roles[role]], []
    columns = {name: name for name in header}
    for index in itertools.product(*(range(len(labels[role])) for role in down)):
        keys = [text for role, i in zip(down, index, strict=True) for text in labels[role][i]]
        if layout != "individuals":
            rows.append(keys + list(cube[index]))
        elif not np.isnan(cube[index][0]):
            rows += [keys] * int(cube[index][0]) + [["", *keys[1:]]] * (index[0] == 0)
    if layout == "long":
        header, columns = [*header, "value"], columns | {"value": "value"}
    return header + ([label[0] for label in labels[across]] if across else []), rows, columns


def spell(header, rows, keys, mess, decimal):
    def text(cell, row):
        if isinstance(cell, str):
            cell = cell.upper() if "case" in mess and row == len(rows) - 1 else cell
        else:
            cell = (
                ("NA" if "na" in mess else "")
                if np.isnan(cell)
                else f"{cell:g}".replace(".", decimal)
            )
        return f" {cell}\u00a0" if "spaces" in mess and row % 2 else cell

    top = [f"{h.title()} " if "case" in mess and i < keys else h for i, h in enumerate(header)]
    lines = [top] + [[text(cell, i) for cell in row] for i, row in enumerate(rows)]
    if "units" in mess:
        lines.insert(1, ["(text)"] * keys + ["(n)"] * (len(top) - keys))
    if "empty" in mess:
        lines[4:4] = [[], [""] * len(top)]
    if "title" in mess:
        lines[:0] = [["Plot survey, 2016 to 2017"], []]
    return lines


def save(folder, lines, form, encoding, newline):
    if form in ("xlsx", "ods"):
        pd.DataFrame(map(dict, map(enumerate, lines))).to_excel(
            folder.path / f"t.{form}", header=False, index=False
        )
        return f"t.{form}"
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=form, lineterminator=newline).writerows(lines)
    return folder.write("t.csv", buffer.getvalue().encode(encoding))


@settings(max_examples=300)
@given(
    seed=st.integers(0, 99),
    layout=st.sampled_from(LAYOUTS),
    style=st.sampled_from(list(DATE_STYLES)),
    mess=st.sets(st.sampled_from(["case", "spaces", "na", "units", "empty", "title", "shuffle"])),
    decimal=st.sampled_from(".,"),
    form=st.sampled_from([",", ";", "\t", "xlsx", "ods"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_same_dataset(
    tmp_path_factory, seed, layout, style, mess, decimal, form, encoding, newline
):
    folder, values = Folder(tmp_path_factory.mktemp("t")), truth(seed, layout == "individuals")
    header, rows, columns = lay_out(values, layout, style)
    if "shuffle" in mess:
        rows = [rows[i] for i in np.random.default_rng(seed).permutation(len(rows))]
    lines = spell(header, rows, len(columns), mess, decimal)
    file = save(folder, lines, form, encoding, newline)
    cleaned = folder.clean(
        file=file,
        layout=layout,
        columns=columns,
        step="6 months",
        hemisphere="south",
        encoding="cp1252" if encoding == "cp1252" else None,
    )
    times = np.array(["2016-01", "2016-07", "2017-01"], "datetime64[s]")
    expected = xr.DataArray(values, {"species": SPECIES, "plot": PLOTS, "time": times})
    assert cleaned.data["value"].shape == expected.shape
    xr.testing.assert_equal(
        cleaned.data["value"].reindex_like(expected).reset_coords(drop=True), expected
    )
    assert cleaned.rows["count"].sum() == len(lines)


def test_typed_cells_of_workbooks_and_parquet(folder):
    table = pd.DataFrame(
        {
            "species": "a",
            "plot": [1, 1, 2],
            "year": pd.to_datetime(DATES),
            "count": [1.234, 7, None],
        }
    )
    table.to_parquet(folder.path / "t.parquet")
    for suffix in ("xlsx", "ods"):
        table.to_excel(folder.path / f"t.{suffix}", index=False)
    for suffix in ("parquet", "xlsx", "ods"):
        cleaned = folder.clean(file=f"t.{suffix}", step="6 months", decimal=",")
        assert cleaned.series() == [1.234, 7, None]
        assert cleaned.series(name="time") == ["2016-01", "2016-07", "2017-01"]
