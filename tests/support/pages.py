"""Reading a study's report, which is a summary and a folder of further pages."""

from support.projects import Page


def whole_report(folder):
    """Read the summary in a study's folder of results and all its pages, as one page."""
    whole = Page(folder / "report.html")
    for path in sorted(folder.glob("pages/*.html")):
        whole.feed(path.read_text())
    return whole
