"""Draw growth against abundance, for 200 draws of a theta-logistic fit."""

import numpy as np
import seaborn as sns
import xarray as xr

posterior = xr.open_dataset(snakemake.input[0], group="posterior")
p = posterior[["r", "K", "theta"]].stack(sample=["chain", "draw"]).isel(sample=slice(0, None, 20))
abundance = np.linspace(0, 3 * float(p["K"].median()), 40)
n = xr.DataArray(abundance, {"abundance": abundance})
growth = (p["r"] * (1 - (n / p["K"]) ** p["theta"])).reset_index("sample", drop=True)

table = growth.rename("growth").to_dataframe().reset_index()
axes = sns.lineplot(table, x="abundance", y="growth", estimator="median", errorbar=("pi", 95))
axes.axhline(0, color="grey", linewidth=0.8)
axes.set(xlabel="Abundance per unit of effort", ylabel="Expected change in log abundance")
axes.figure.savefig(snakemake.output[0], dpi=150)
