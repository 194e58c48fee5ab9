"""The documented example on the real files, against plain pandas."""

import numpy as np
import pandas as pd
import pytest
from support.studies import ROOT

from recensus.ingest.clean import clean
from recensus.pipeline.project import load_study
from recensus.pipeline.validate import validate

EXAMPLE = "docs/examples/portal_plants.yaml"


def test_portal_plant_quadrats(reference_data, tmp_path):
    source, study = reference_data / "portal", load_study(ROOT, EXAMPLE)
    (tmp_path / "data/raw").mkdir(parents=True)
    (tmp_path / "data/raw/portal_plants").symlink_to(source)
    groups = clean(tmp_path, study.surveys)
    ours = groups["/"].assign_coords(
        plot=groups["/"]["plot"].astype(int), time=groups["/"]["time.year"]
    )

    counted = pd.read_csv(source / "Portal_plant_censuses.csv").query(
        "season == 'winter' and censused == 1 and year <= 2018"
    )
    files = sorted(source.glob("Portal_plant_quadrats_*.csv"))
    records = pd.concat(map(pd.read_csv, files))
    traits = pd.read_csv(source / "Portal_plant_species.csv").set_index("speciescode")
    winter = records[records["season"] == "winter"]
    annuals = winter[
        winter["species"].map(traits["community"]).str.contains("Winter Annual", na=False)
    ]
    commonest = annuals.groupby("species")["abundance"].sum().nlargest(10).index
    assert set(ours["species"].values) == set(commonest)
    for species in commonest:
        quadrats = counted.merge(winter[winter["species"] == species], how="left", indicator=True)
        known = quadrats[quadrats["abundance"].notna() | (quadrats["_merge"] == "left_only")]
        expected = known.groupby(["plot", "year"])[["abundance", "area"]].sum()
        found = ours[["value", "effort"]].sel(species=species).to_dataframe().dropna()
        assert found.index.tolist() == expected.index.tolist()
        np.testing.assert_array_equal(found[["value", "effort"]], expected)

    rain = pd.read_csv(source / "Portal4sw_regional_weather.csv").groupby("date")["prcp"].mean()
    winter_rain = ours["covariate"].sel(covariate_name="winter_rain", plot=1)
    assert winter_rain.sel(covariate_time="1995-04-01") == pytest.approx(
        rain["1995-10":"1996-04"].sum()
    )
    plots = pd.read_csv(source / "Portal_plots.csv").query("year == 2000 and month == 10")
    assert ours["plot_attribute"].sel(time=2000).values[0].tolist() == plots["treatment"].tolist()

    logged = groups["cleaning_rows"].to_dataframe().groupby("file")["count"].sum()
    assert logged.to_dict() == {
        f: len((tmp_path / f).read_text().splitlines()) for f in study.surveys.files
    }
    outline = validate(tmp_path, EXAMPLE, study)
    assert outline.problems == []
    assert not any(fit.skip for unit in outline.units.values() for fit in unit.fits)
