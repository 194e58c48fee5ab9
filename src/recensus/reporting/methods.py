"""A methods section, from what the stored fits record about themselves."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from recensus.errors import listing
from recensus.evaluation.comparison import k_limit_in_words, k_limits
from recensus.models import KINDS
from recensus.numerals import in_full
from recensus.reporting.markup import Math
from recensus.reporting.results import Results, UnitResults
from recensus.store.netcdf import Groups

MAX_NOTES = 10
SOFTWARE = {"python": "Python", "numpyro": "NumPyro", "jax": "JAX", "arviz-stats": "ArviZ"}


def software(versions: Mapping[str, str]) -> str:
    libraries = ", ".join(f"{label} {versions[name]}" for name, label in SOFTWARE.items())
    return f"The analysis used recensus {versions['recensus']} ({libraries})."


def of_models(results: Results) -> Iterator[list[str]]:
    """A paragraph for each model, or for each form that it took; then how they were compared."""
    forms: dict[tuple[str, str], list[tuple[UnitResults, Groups]]] = {}
    for unit, model, _ in results.each_fit("summary"):
        fit = unit.fits[model]
        forms.setdefault((model, fit["constant_data"].attrs["description"]), []).append((unit, fit))
    for (model, description), members in forms.items():
        first, roots = members[0][1], {str(unit.unit): fit["/"].attrs for unit, fit in members}
        about = first["constant_data"].attrs
        said = (note for _, fit in members for note in fit["constant_data"].attrs["notes"])
        if len(notes := list(dict.fromkeys(said))) > MAX_NOTES:
            notes[MAX_NOTES:] = ["The report has further notes under each fit of this model."]
        yield [
            f"The {model} model ({description}) was fitted to {listing(roots, 10)}.",
            *map(Math, KINDS[first["/"].attrs["settings"]["kind"]].equations(about)),
            *notes,
            *(_maximised(roots) if "likelihood" in first["/"].attrs else _sampled(members, roots)),
        ]
    missing = (
        f"{model} for {unit.unit} ({root.attrs['reason']})"
        for unit, model, root in results.each_fit()
        if "summary" not in unit.fits[model]
    )
    if text := listing(missing, 20):
        yield [f"These were not fitted: {text}."]
    yield list(_compared(results))


def _sampled(members: list[tuple[UnitResults, Groups]], roots: Mapping[str, Any]) -> Iterator[str]:
    abouts = [fit["constant_data"].attrs for _, fit in members]
    priors = abouts[0]["priors"]
    if len(priors) <= 12 and all(about["priors"] == priors for about in abouts):
        yield (
            "The priors, with scales as standard deviations, were: "
            f"{'; '.join(f'{k} ~ {v}' for k, v in priors.items())}."
        )
    else:
        yield "The table of priors gives those of each fit."
    yield abouts[0]["prior_note"] if len({about["prior_note"] for about in abouts}) == 1 else ""
    last = pd.DataFrame([root["attempts"][-1] for root in roots.values()])

    def span(name: str) -> str:
        return " to ".join(dict.fromkeys(in_full(x) for x in (last[name].min(), last[name].max())))

    thinned = f", thinned by {span('thin')}" * bool(last["thin"].max() > 1)
    yield (
        f"The No-U-Turn sampler ran {span('chains')} chains of {span('draws')} draws after "
        f"{span('warmup')} warm-up iterations{thinned}, at a target acceptance of "
        f"{span('target_accept')}."
    )
    if retried := sum(len(root["attempts"]) > 1 for root in roots.values()):
        yield (
            f"Sampling was repeated with more careful settings for {retried} of {len(roots)} fits."
        )
    yield (
        f"Over all parameters and states, R-hat was at most {last['r_hat_max'].max():.3f} and "
        f"the bulk and tail effective sample sizes at least {last['ess_bulk_min'].min():.0f} "
        f"and {last['ess_tail_min'].min():.0f}, with {last['divergences'].sum()} divergent "
        "transitions."
    )
    yield from _unconverged(roots)


def _maximised(roots: Mapping[str, Any]) -> Iterator[str]:
    found = pd.DataFrame([root["likelihood"] for root in roots.values()]).min()
    yield (
        f"The likelihood was maximised from at least {found['starts']:.0f} starting points, "
        f"of which at least {found['starts_at_best']:.0f} reached the maximum."
    )
    yield from dict.fromkeys(text for root in roots.values() for text in root["warnings"])
    yield from _unconverged(roots)


def _unconverged(roots: Mapping[str, Any]) -> Iterator[str]:
    if bad := [name for name, root in roots.items() if root["status"] != "ok"]:
        yield f"The fit DID NOT CONVERGE for {listing(bad, len(bad))}."


def _compared(results: Results) -> Iterator[str]:
    ranked = [unit.comparison for unit in results.units if (unit.comparison["rank"] > 1).any()]
    if ranked:
        refits, high = (
            sum(int(own[name].sum()) for own in ranked) for name in ("refits", "high_k")
        )
        yield (
            "Sampled models of the same observations were compared by Pareto-smoothed "
            "leave-one-out cross-validation, with any latent state of the left-out observation "
            "integrated out."
        )
        if refits or high:
            limit = k_limit_in_words(k for own in ranked for k in k_limits(own))
            yield (
                f"Of {refits + high} observations with a Pareto k above {limit}, {refits} were "
                "scored by refitting."
            )
    for unit in results.units:
        if len(unit.likelihood) and (unit.likelihood["rank"] > 1).any():
            yield (
                "Maximum likelihood fits of the same observations were ranked by AICc or, "
                "for latent classes, by BIC."
            )
            break
    if any(unit.forecasts for unit in results.units):
        yield "Forecasts carry the uncertainty of parameters, states, process and observation."
    yield "Intervals are central 95% intervals."
