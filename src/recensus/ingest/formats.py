"""puremagic tells a file's format from its first bytes, since its name is often wrong."""

from pathlib import PurePosixPath

import puremagic

READ = (".zip", ".xls", ".parquet", ".gz", ".bz2", ".xz")
# These formats are not read. The dictionary says how to get a table out of each.
ADVICE = {
    ".html": "a web page. Download the raw file, or open it in a spreadsheet and save it as xlsx.",
    ".xml": "XML. Open it in a spreadsheet, and save the table as xlsx.",
    ".json": "JSON. In R, read it with jsonlite::fromJSON() and save it with write.csv().",
    ".pdf": "a PDF. Copy the table into a spreadsheet, check it, and save it as CSV.",
}


def find_format(content: bytes) -> str | None:
    """Return the format's usual ending if it is in `READ` or `ADVICE`, and otherwise None."""
    endings = {match.extension for match in puremagic.magic_string(content)} if content else ()
    return next((ending for ending in (*READ, *ADVICE) if ending in endings), None)


def is_workbook(kind: str | None, path: str) -> bool:
    """Most workbooks are zips, so any zip that is not called one is opened as a workbook."""
    return kind == ".xls" or (kind == ".zip" and ".zip" not in PurePosixPath(path.lower()).suffixes)
