"""These settings say where any table of the user's is, how it is spelt, and which rows count."""

import codecs
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from recensus.config.base import Section, Texts, as_list

TIME_ROLES = ("time", "year", "season", "month", "day")


def _delimiter(value: Any) -> Any:
    names = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}
    return names.get(str(value), value)


def _one_or_several(names: Any) -> Any:
    if isinstance(names, list) and len(names) < 2:
        if not names:
            raise ValueError("name at least one column")
        return names[0]
    return names


# A label is held by one column, or by several whose cells are joined with spaces.
LabelColumns = Annotated[str | list[str], BeforeValidator(_one_or_several)]


class Table(Section):
    file: Texts = Field(min_length=1, description="A file, or a list read as one table.")
    sheet: Texts | None = Field(
        None,
        description='Sheets of a workbook, files in a zip or objects in an R file; `"*"` for all. '
        "Default: the one with the columns.",
    )
    encoding: str | None = Field(
        None, description="The code page of files that are not Unicode, such as `cp1252`."
    )
    delimiter: Annotated[Literal[",", ";", "\t", "|", " "] | None, BeforeValidator(_delimiter)] = (
        Field(None, description='`","`, `";"`, `"|"`, `tab` or `space`. Default: detected.')
    )
    decimal: Literal[".", ","] | None = Field(None, description="Decimal mark. Default: detected.")
    date_order: Literal["day_first", "month_first", "year_first"] | None = Field(
        None, description="How to read 03/04/2019. Default: detected where the file shows it."
    )
    date_origin: Literal["1900", "1904", "1970"] | None = Field(
        None,
        description="For dates that are numbers of days: 1900 or 1904 in spreadsheets, 1970 in R. "
        "Default: detected where the file shows it.",
    )
    header_row: int | None = Field(
        None, ge=1, description="Row on which the header starts. Default: detected."
    )
    header_rows: int | None = Field(
        None, ge=1, le=2, description="Rows in the header. Default: detected."
    )
    missing_values: Texts = Field(
        default_factory=list, description="Texts in number cells, besides NA, that mean unknown."
    )
    replace: dict[str, float] = Field(
        default_factory=dict, description='Numbers for texts in number cells: `{"<1": 0.5}`.'
    )
    fill_down: Texts = Field(
        default_factory=list, description="Columns in which a blank repeats the cell above."
    )
    keep: dict[str, Texts] = Field(
        default_factory=dict, description="Keep only rows with these values, by column."
    )
    drop: dict[str, Texts] = Field(
        default_factory=dict, description="Drop rows with these values, by column."
    )
    confirmed: Texts = Field(
        default_factory=list,
        description="What looks like a mistake, but is meant. Each such stop gives its entry.",
    )

    @field_validator("date_origin", "confirmed", mode="before")
    @classmethod
    def _numbers_are_text(cls, given: Any) -> Any:
        if isinstance(given, list | tuple):
            return [str(each) for each in given]
        return None if given is None else str(given)

    @field_validator("encoding")
    @classmethod
    def _encoding_exists(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "ascii")
        except LookupError:
            raise ValueError(
                f"there is no encoding '{name}'. Try utf-8, cp1252 or cp1250"
            ) from None
        return name and codecs.lookup(name).name


class Columns(Section):
    """Which column plays which role."""

    @property
    def named(self) -> dict[str, str | list[str]]:
        """The column, or the list of columns, of each role that is given."""
        return {role: names for role, names in self if names is not None}

    @property
    def roles(self) -> dict[str, str]:
        """The column of each role that is given. A list reads as `genus + epithet`."""
        return {role: " + ".join(as_list(names)) for role, names in self.named.items()}

    @property
    def dated(self) -> bool:
        return any(role in self.roles for role in TIME_ROLES)


class PlaceAndTime(Columns):
    site: LabelColumns | None = Field(None, description="Site; a plot is identified within it.")
    plot: LabelColumns | None = Field(None, description="Plot. A list of columns is joined.")
    time: str | None = Field(None, description="Date, year, year and season, or survey number.")
    year: str | None = Field(None, description="Year, where the date is in separate columns.")
    season: str | None = Field(None, description="Season; goes with `year`.")
    month: str | None = Field(None, description="Month, by number or name; goes with `year`.")
    day: str | None = Field(None, description="Day; goes with `year` and `month`.")

    @model_validator(mode="after")
    def _date_is_whole(self) -> Self:
        given = {role for role in TIME_ROLES if getattr(self, role)}
        forms = [set(), {"time"}, {"year"}, {"year", "season"}, {"year", "month"}]
        if given not in [*forms, {"year", "month", "day"}]:
            raise ValueError(
                "give the date as `time` alone, or as `year` with `season`, with `month`, or "
                "with `month` and `day`"
            )
        return self
