"""The seal model by maximum likelihood, beside statsmodels. Needs RECENSUS_REFERENCE_DATA."""

# ruff: noqa: PLC0415 (each process imports only what its own tool needs)

import os
import sys
from pathlib import Path
from typing import Any


def with_statsmodels() -> None:
    import numpy as np
    import pandas as pd
    from statsmodels.tsa.statespace.mlemodel import MLEModel

    class Seals(MLEModel):
        def update(self, p: Any, **keys: Any) -> None:
            p = super().update(p, **keys)
            self["design"], self["transition"], self["selection"] = np.ones((5, 1)), [[1]], [[1]]
            self["obs_intercept"], self["obs_cov"] = np.r_[0, p[:4]], np.diag(p[4:9] ** 2)
            self["state_intercept"], self["state_cov"] = p[9:10], p[10:11, None] ** 2
            self.ssm.initialize_known(p[11:] + p[9], p[10:11, None] ** 2)

    y = pd.read_csv(os.environ["RECENSUS_REFERENCE_DATA"] + "/marss/harborSealWA.csv").to_numpy()[
        :, 1:
    ]
    means = np.nanmean(y, axis=0)
    fit = Seals(y, k_states=1).fit(
        np.r_[means[1:] - means[0], [0.2] * 5, 0.05, 0.1, y[0, 0]], maxiter=1000, disp=0
    )
    print(fit.llf, fit.bse)


def main() -> None:
    import shutil

    import cases
    import pandas as pd
    import yaml
    from side_by_side import BIN, RUNS, SCRATCH, timed

    from recensus.store import netcdf

    study, root, rows = cases.cases()["seals"].study, Path(SCRATCH.name), []
    study["models"]["m"] |= {"method": "ml", "bootstrap": 0}
    (root / "config/studies").mkdir(parents=True)
    (root / "config/studies/s.yaml").write_text(yaml.safe_dump(study))
    timed(root, BIN / "recensus", "run", "surveys")
    for _ in RUNS:
        shutil.rmtree(root / ".recensus/compiled", ignore_errors=True)
        for state in ("cold", "warm"):
            row = timed(
                root, BIN / "recensus-job", *root.glob(".recensus/requests/s/fit/m/*.json"), "log"
            )
            found = netcdf.read(next(root.glob("results/s/fits/m/*")), [])["/"].attrs["likelihood"]
            rows.append(
                row | {"tool": f"recensus, {state}", "log_likelihood": found["log_likelihood"]}
            )
        row = timed(root, sys.executable, Path(__file__).resolve(), "statsmodels")
        rows.append(
            row
            | {
                "tool": "statsmodels",
                "log_likelihood": float((root / "output").read_text().split()[0]),
            }
        )
    print(pd.DataFrame(rows).groupby("tool").median().to_string())


if __name__ == "__main__":
    with_statsmodels() if sys.argv[1:] else main()
