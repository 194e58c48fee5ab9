"""Tell a file's format from its first bytes, since its name is often wrong."""

import re

from recensus.errors import UserError

SIGNATURES = {
    "zip": rb"PK\x03\x04|PK\x05\x06",
    "xls": rb"\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1",
    "compressed": rb"\x1f\x8b|BZh[1-9]1AY&SY|\xfd7zXZ\x00",
    "r": rb"RD[XAB][23]\r?\n|X\n\x00\x00\x00[\x02\x03]|B\n[\x02\x03]\x00|A\r?\n[23]\r?\n\d{6}\r?\n",
}
IN_R = "In R, read it with {} and save it with write.csv()."
UNPACK = "Unpack it, and name the table inside."
SAVE_AGAIN = "Open it in a spreadsheet, and save the table as CSV or xlsx."
# Each entry holds a signature, what such a file is, and how to get a table out of it.
UNSUPPORTED = (
    (rb"SQLite format 3\x00", "an SQLite database or GeoPackage", "Export the table as CSV."),
    (rb".{4}Standard (Jet|ACE) DB", "an Access database", "In Access, export the table as xlsx."),
    (rb"\$FL[23]", "an SPSS file", IN_R.format("haven::read_sav()")),
    (rb"<stata_dta>|[n-s][\x01\x02]\x01\x00", "a Stata file", IN_R.format("haven::read_dta()")),
    (rb"\x00{12}\xc2\xea\x81\x60", "a SAS file", IN_R.format("haven::read_sas()")),
    (rb"ARROW1\x00|FEA1.*\x00", "a Feather file", IN_R.format("arrow::read_feather()")),
    (
        rb"[\x03\x30\x83\x8b].[\x01-\x0c][\x01-\x1f]...\x00",
        "a dBase table, as shapefiles and Turboveg use",
        IN_R.format("foreign::read.dbf()"),
    ),
    (rb"\x00\x00\x27\x0a", "a shapefile", "In a GIS, export its attribute table as CSV."),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", "In MATLAB, save the table with writetable()."),
    (rb"\x89HDF|CDF[\x01\x02\x05]", "a NetCDF or HDF5 file", "Export the table as CSV."),
    (rb"\x80[\x02-\x05]", "a Python pickle", "In Python, save the table with to_csv()."),
    (rb"%PDF-", "a PDF", "Copy the table into a spreadsheet, check it, and save it as CSV."),
    (rb"\x89PNG|\xff\xd8\xff", "a picture", "Type the table into a spreadsheet."),
    (rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\x00 ]", "a 7z, RAR or tar archive", UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", UNPACK),
    (
        rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html|table|\?xml)",
        "a web page or XML",
        f"If it was downloaded, fetch the raw file. Otherwise: {SAVE_AGAIN}",
    ),
    (rb'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:', "JSON", IN_R.format("jsonlite::fromJSON()")),
    (
        rb"version https://git-lfs",
        "a Git LFS pointer, which only stands for the data",
        "Fetch the file itself with `git lfs pull`.",
    ),
)


def find_format(content: bytes, name: str) -> str:
    """Return a key of `SIGNATURES`, or "text". A format that is not read is named in an error."""
    start = content[:512]
    for kind, signature in SIGNATURES.items():
        if re.match(signature, start):
            return kind
    for signature, what, advice in UNSUPPORTED:
        if re.match(signature, start, re.DOTALL):
            raise UserError(f"{name}: this is {what}, and recensus cannot read it. {advice}")
    return "text"
