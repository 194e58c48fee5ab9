"""Rows and columns in which the user has added up the others."""

import re

import numpy as np
import pandas as pd

from recensus.config.tables import TIME_ROLES
from recensus.errors import Problems
from recensus.ingest.cells import distinct
from recensus.ingest.community import index_named, is_diversity
from recensus.ingest.labels import fold
from recensus.ingest.log import Log
from recensus.ingest.numbers import parse_numbers
from recensus.ingest.request import PLACES, Request
from recensus.ingest.sheets import Sheet

LABELS = ("species", *PLACES, *TIME_ROLES, "event")
TOTAL = re.compile(r"(grand |sub ?)?totals?:?", re.I)
# These may be real names, as the Somme is, so a place that is called so is not refused.
PERHAPS_TOTAL = re.compile(
    r"(sum|summe|somme|suma|soma|somma|gesamt(summe)?|insgesamt|tota(le|les|ux|is|al)"
    r"|(sub|sous)-total|total g[eé]n[eé]ral|total geral|(all|total) (species|taxa|plots|sites))"
    r" ?:?",
    re.I,
)
LONGEST_CODE = 4
ENOUGH_SUMS = 3  # Fewer records than this may equal the sum of the others by chance.


def drop_sums(frame: pd.DataFrame, sheet: Sheet, request: Request, log: Log) -> pd.DataFrame:
    """Drop the totals that equal the sum of the other records, and refuse those that do not."""
    roles = [role for role in LABELS if role in frame]
    suspects = [
        (role, text)
        for role in roles
        for text in distinct(frame[role])[1]
        if TOTAL.fullmatch(text) or ("value" in frame and PERHAPS_TOTAL.fullmatch(text))
    ]
    if request.wide == "species" and any(map(is_diversity, distinct(frame["species"])[1])):
        suspects = [x for x in suspects if x[0] != "species" or not index_named(x[1])]  # responses
    if not suspects:
        return frame
    summing = pd.DataFrame(
        {role: frame[role].isin([t for r, t in suspects if r == role]) for role in roles}
    )
    adds_up = _adds_up(frame, summing, sheet, request)
    chosen = {fold(value) for values in request.table.keep.values() for value in values}
    problems, dropped = Problems(), np.zeros(len(frame), bool)
    for role, text in suspects:
        labelled = (frame[role] == text).to_numpy()
        standing = labelled & (frame["removed"] == "").to_numpy()
        certain = bool(TOTAL.fullmatch(text))
        if not standing.any() or (not certain and (labelled.all() or fold(text) in chosen)):
            continue
        wrong = standing & ~adds_up
        coded = not certain and _is_like_the_codes(text, distinct(frame[role])[1])
        if coded and wrong.any():
            continue
        in_header = role == request.wide
        where = log.where(frame["row"][wrong if wrong.any() else standing])
        if coded and standing.sum() < ENOUGH_SUMS:
            log.warn(
                f"{where}: '{text}' was read as a {role}, though it equals the sum of the others. "
                f"If it is a total, add `drop: {{{role}: [{text}]}}`."
            )
        elif not wrong.any():
            dropped |= labelled
            what = f"{sheet.name}: the column" if in_header else f"{where}:"
            log.note(f"{what} '{text}' is the sum of the others, and was left out.")
        elif in_header and (certain or role == "species" or fold(text) == "sum"):
            problems.add(
                f"{where}: {text} would be read as a {role}, and is not the sum of the other "
                f"columns. List it under `ignore_columns`, or rename it if it is a {role}."
            )
        elif certain or role == "species":
            problems.add(
                f"{where}: '{text}' looks like a total, not a {role}, but is not the sum of other "
                f"rows. Remove it, or add `drop: {{{role}: [{text}]}}`."
            )
        else:
            log.warn(
                f"{where}: '{text}' was read as a {role}, since it is not the sum of the others. "
                f"If it is a total, add `drop: {{{role}: [{text}]}}`."
            )
    problems.stop_if_any()
    whole_rows = np.setdiff1d(frame["row"][dropped], frame["row"][~dropped])
    log.mark(whole_rows, "dropped", "the sum of other rows")
    return frame[~dropped].reset_index(drop=True)


def _is_like_the_codes(text: str, labels: list[str]) -> bool:
    """Among codes of four letters, SUMA is Suaeda maritima and not a Spanish sum."""
    others = [label for label in labels if label and label != text]
    alike = [len(label) == len(text) and label.isupper() == text.isupper() for label in others]
    return len(text) <= LONGEST_CODE and sum(alike) > len(others) / 2


def _adds_up(
    frame: pd.DataFrame, summing: pd.DataFrame, sheet: Sheet, request: Request
) -> np.ndarray:
    """Say of each total whether it is the sum of the records that share its other labels.

    A total runs over every role in which it is blank or is called a total. One that
    was not filled in holds nothing, and so passes.
    """
    adds_up = np.zeros(len(frame), bool)
    if "value" not in frame:
        return adds_up
    places, texts = distinct(frame["value"])
    numbers, _ = parse_numbers(texts, request.table, sheet.delimiter, sheet.stored_numbers)
    values = np.array([numbers.get(text, np.inf) for text in texts])[places]
    is_total, roles = summing.any(axis=1).to_numpy(), list(summing.columns)
    parts = np.where(is_total | ~np.isfinite(values), 0.0, values)
    runs_over = (summing | (frame[roles] == ""))[is_total]
    for pattern, totals in runs_over.groupby(roles):
        shared = [role for role, free in zip(roles, pattern, strict=True) if not free]
        if set(roles) - set(shared) == {request.wide}:
            shared = ["row"]
        groups = np.zeros(len(frame), int)
        if shared:
            groups = frame.groupby(shared, observed=True).ngroup().to_numpy()
        own = totals.index.to_numpy()
        sums = np.bincount(groups, parts)[groups[own]]
        adds_up[own] = np.isnan(values[own]) | np.isclose(values[own], sums, rtol=1e-9)
    return adds_up
