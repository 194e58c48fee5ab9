"""After `make results`: the shipped studies' first paragraphs answer their titles."""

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
ratios = pd.read_csv("results/portal/tables/findings.csv").query(
    "quantity == 'ratio' and period == 'all' and species == 'Reithrodontomys megalotis'"
)
aspalathus = pd.read_csv("results/cape/tables/findings.csv").query(
    "species == 'Aspalathus shawii' and quantity == 'ratio' and period == '2019-05'"
)
claims = {
    "Aspalathus survived in half the treated plots, and in no control": (
        aspalathus[["occupied", "plots", "other_occupied"]].values.tolist() == [[3, 6, 0]]
    ),
    "Microdon fell": "Microdon" in clause(cape, "fell"),
    "the growth forms are compared, on reconstructed counts": all(
        word in cape.lower() for word in ("reseeder", "resprouter", "reconstructed")
    ),
    "Reithrodontomys is more abundant in the exclosures": "Reithro" in clause(portal, "higher"),
    "by about three times": ratios["percent_median"].between(100, 400).all() and len(ratios) == 1,
}
ANSWERS = {
    "cape_interactions": ["Of 12 interactions"],
    "cedar": ["better with winter fire than with summer fire", "+27% a year", "matters most"],
    "dunes": ["support 4 separate populations"],
    "leysera": ["cheapest way", "lower on average, but that depends on the previous value"],
    "parasite": ["With more Root parasite, growth in Drought plots falls behind"],
    "portal_structure": ["8 separate populations, and not one"],
    "portal_trends": ["one or 2 common trends", "rule out 3", "Dipodomys spectabilis"],
    "seed_banks": ["from 18% to 4."],
    "spread": ["equilibrium is"],
    "veld": ["in autumn fires", "no clear link with summer fires", "the most that were tried"],
}
for study, phrases in ANSWERS.items():
    claims |= {f"{study}: {phrase}": phrase in headlines(study) for phrase in phrases}
slopes = pd.read_csv("results/parasite/tables/effects.csv").query("quantity == 'slope'")
truth = slopes["group"].map({"Control": 0, "Drought": -0.03})
claims["the parasite's slope in each arm is the simulation's"] = len(slopes) == 2 and bool(
    ((slopes["mean"] - truth).abs() < 3 * slopes["sd"]).all()
)
if wrong := [claim for claim, holds in claims.items() if not holds]:
    sys.exit("\n".join(["The reports no longer say that:", *wrong, cape, portal]))
