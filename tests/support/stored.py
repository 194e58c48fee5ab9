"""The studies stored under tests/store, as the report reads them."""

from recensus.pipeline.requests import UnitFiles
from recensus.reporting.results import Results


def stored_study(study):
    units = {
        path.stem: UnitFiles(
            fit={f.parent.name: str(f) for f in study.glob(f"fits/*/{path.name}")},
            check={f.parent.name: str(f) for f in study.glob(f"checks/*/{path.name}")},
            backtest={},
            power={},
            comparison=str(path),
            forecast=str(study / "forecasts" / path.name),
        )
        for path in sorted(study.glob("comparisons/*.nc"))
    }
    analyses = {path.stem: path for path in study.glob("analyses/*.nc")}
    return Results.read(next(study.glob("*.nc")), units, analyses, "")
