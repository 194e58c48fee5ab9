"""The shipped demographic studies, and the published values that they should give."""

import numpy as np

from recensus.ingest.log import Log
from recensus.pipeline.parts import PARTS, StudyContext
from recensus.pipeline.project import load_study
from support.studies import ROOT

# From Nguyen (2016): as given, and the means under the uninformed and informed priors.
GROWTH_RATES = {
    "Atriplex acanthocarpa 1996": (2.4526, 2.3016, 2.3541),
    "Atriplex acanthocarpa 1997": (0.7301, 0.7418, 0.7508),
    "Atriplex acanthocarpa 1998": (0.7436, 0.7712, 0.7924),
    "Atriplex canescens 1996": (1.7211, 1.6883, 1.6791),
    "Illicium anisatum pop1": (1.1271, 1.1344, 1.1408),
    "Guarianthe aurantiaca 2005": (0.9851, 0.9917, 0.9872),
    "Eremospatha macrocarpa": (0.9792, 0.9806, 0.9805),
}
FIXED_BANKS = {"seed_bank": 0.8305, "one_year": 0.7318}  # Atriplex acanthocarpa 1997
STOCHASTIC = {"Atriplex acanthocarpa": 1.1434, "Atriplex canescens": 1.0776}
# Log rates at 5, 10, 20 and 50 years, recomputed separately from the rates of Ncube (2019).
CEDAR = {"summer fire": (-0.119, 0.015, 0.125, 0.195), "winter fire": (0.007, 0.109, 0.176, 0.216)}
CEDAR_INTERVALS, CEDAR_UNBURNT = [5, 10, 20, 50], 0.2417


def shipped(study, part):
    return getattr(load_study(ROOT, f"config/studies/{study}.yaml"), part)


def analysed(part, section, root=ROOT, surveys=None, log=None):
    section = PARTS[part].section.model_validate(section)
    context = StudyContext(root, "s.yaml", surveys, log or Log())
    compute = PARTS[part].prepare(section, context).compute
    return compute(lambda *names: np.random.default_rng(list(repr(names).encode())))
