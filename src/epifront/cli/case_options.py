"""The options with which `front` and `forecast` read a table of cases."""

from typing import Annotated, Any

import typer


def option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(f"--{name}", metavar=metavar, help=text)


Time = Annotated[str | None, option("time", "COLUMN", "The column of dates or times; else found by name.")]
X = Annotated[str | None, option("x", "COLUMN", "The column of longitudes or eastings; else found by name.")]
Y = Annotated[str | None, option("y", "COLUMN", "The column of latitudes or northings; else found by name.")]
Where = Annotated[list[str] | None, option("where", "COLUMN=VALUE", "Use only these rows. May be repeated.")]
Coordinates = Annotated[
    str | None, option("coordinates", "degrees|km|m", "Else judged from the names and the values.")
]
Crs = Annotated[str | None, option("crs", "CODE", "The grid of x and y, such as EPSG:27700.")]
TimeUnit = Annotated[
    str | None, option("time-unit", "UNIT", "The unit of times that are numbers, such as week.")
]
Year = Annotated[str | None, option("year", "COLUMN", "The years of weeks or months, or the first year.")]
Weeks = Annotated[str | None, option("weeks", "iso|mmwr", "Whether weeks start on Monday or Sunday.")]
DateOrder = Annotated[str | None, option("date-order", "dmy|mdy|ymd", "How to read 03/04/2020.")]
Decimal = Annotated[str | None, option("decimal", ".|,", "The decimal mark: how to read 1.234.")]
Encoding = Annotated[str | None, option("encoding", "NAME", "The file's code page, such as cp1250.")]
Sheet = Annotated[str | None, option("sheet", "NAME", "The workbook's sheet, by name or number.")]
