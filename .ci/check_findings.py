"""After `make results`: the headlines of the shipped growth studies agree with their raw data."""

import html
import re
import sys
from pathlib import Path

import pandas as pd


def headlines(study: str) -> str:
    page = Path(f"results/{study}/report.html").read_text("utf-8")
    answers = page.split('class="answers"')[1].split("</div>")[0]
    return " ".join(html.unescape(re.sub("<[^>]*>", "", answers)).split())


def clause(text: str, opening: str) -> str:
    """Return the list of species that follows a phrase such as `fell`."""
    found = re.search(rf"{opening}[^(.]*\(([^)]*)\)", text)
    return found[1] if found else ""


cape, portal = headlines("cape"), headlines("portal")
ratios = pd.read_csv("results/portal/tables/effects.csv").query(
    "quantity == 'mean_ratio' and species == 'Reithrodontomys megalotis'"
)
claims = {
    "Aspalathus survived in half the treated plots, and in no control": (
        "Aspalathus shawii ended in 3 of 6 Treatment plots and 0 of 6 Control plots" in cape
    ),
    "Microdon fell": "Microdon" in clause(cape, "fell"),
    "the growth forms are compared, on reconstructed counts": all(
        word in cape.lower() for word in ("reseeder", "resprouter", "reconstructed")
    ),
    "Reithrodontomys is more abundant in the exclosures": "Reithro" in clause(portal, "higher"),
    "by about three times": ratios["percent_median"].between(100, 400).all() and len(ratios) == 1,
}
if wrong := [claim for claim, holds in claims.items() if not holds]:
    sys.exit("\n".join(["The reports no longer say that:", *wrong, cape, portal]))
