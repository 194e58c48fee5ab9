"""The works that the methods can cite, as a reader's list and as BibTeX."""

from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import quote

from recensus.reporting import latex_text


class Reference(NamedTuple):
    """A published work. A field that it lacks is empty."""

    authors: str  # `Family, I.`, separated by semicolons; an organisation has no comma
    year: str
    title: str
    journal: str = ""
    volume: str = ""
    pages: str = ""
    doi: str = ""
    publisher: str = ""
    url: str = ""

    @property
    def names(self) -> list[str]:
        return self.authors.split("; ")

    @property
    def label(self) -> str:
        """This is how the text cites it, as in `Hoffman and Gelman 2014`."""
        families = [name.partition(",")[0] for name in self.names]
        who = " and ".join(families) if len(families) < 3 else f"{families[0]} et al."
        return f"{who} {self.year or 'n.d.'}"

    @property
    def in_full(self) -> str:
        """This is its entry in a list of references."""
        *others, last = self.names
        authors = f"{', '.join(others)} and {last}" if others else last
        source = " ".join(filter(None, [self.journal, self.volume])) or self.publisher
        source += f": {self.pages.replace('-', '\N{EN DASH}')}" if self.pages else ""
        link = f"https://doi.org/{quote(self.doi, safe='/():;')}" if self.doi else self.url
        parts = [f"{authors} ({self.year or 'n.d.'})", self.title, source]
        return " ".join([*(f"{part}." for part in parts if part), link]).strip()

    def bibtex(self, key: str) -> str:
        def spelled(text: str) -> str:
            return latex_text.escape(text, macros=False)

        names = (spelled(name) if "," in name else f"{{{spelled(name)}}}" for name in self.names)
        fields = {
            "author": " and ".join(names),
            "year": self.year or "n.d.",
            "title": f"{{{spelled(self.title)}}}",  # The inner braces keep its capitals.
            "journal": spelled(self.journal),
            "volume": self.volume,
            "pages": self.pages.replace("-", "--"),
            "doi": self.doi,
            "howpublished": spelled(self.publisher),
            "url": self.url,
        }
        lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items() if value)
        return f"@{'article' if self.journal else 'misc'}{{{key},\n{lines}}}\n"


def bibliography(keys: Iterable[str]) -> str:
    """Return a .bib file of these works."""
    return "\n".join(REFERENCES[key].bibtex(key) for key in keys)


REFERENCES = {
    "anderson2001": Reference(
        "Anderson, M. J.",
        "2001",
        "A new method for non-parametric multivariate analysis of variance",
        "Austral Ecology",
        "26",
        "32-46",
        "10.1111/j.1442-9993.2001.01070.pp.x",
    ),
    "anderson2003": Reference(
        "Anderson, M. J.; ter Braak, C. J. F.",
        "2003",
        "Permutation tests for multi-factorial analysis of variance",
        "Journal of Statistical Computation and Simulation",
        "73",
        "85-113",
        "10.1080/00949650215733",
    ),
    "anderson2006": Reference(
        "Anderson, M. J.",
        "2006",
        "Distance-based tests for homogeneity of multivariate dispersions",
        "Biometrics",
        "62",
        "245-253",
        "10.1111/j.1541-0420.2005.00440.x",
    ),
    "augermethe2021": Reference(
        "Auger-Méthé, M.; Newman, K.; Cole, D.; Empacher, F.; Gryba, R.; King, A. A.; "
        "Leos-Barajas, V.; Mills Flemming, J.; Nielsen, A.; Petris, G.; Thomas, L.",
        "2021",
        "A guide to state-space modeling of ecological time series",
        "Ecological Monographs",
        "91",
        "e01470",
        "10.1002/ecm.1470",
    ),
    "besag1991": Reference(
        "Besag, J.; York, J.; Mollié, A.",
        "1991",
        "Bayesian image restoration, with two applications in spatial statistics",
        "Annals of the Institute of Statistical Mathematics",
        "43",
        "1-20",
        "10.1007/BF00116466",
    ),
    "bradbury2018": Reference(
        "Bradbury, J.; Frostig, R.; Hawkins, P.; Johnson, M. J.; Katariya, Y.; Leary, C.; "
        "Maclaurin, D.; Necula, G.; Paszke, A.; VanderPlas, J.; Wanderman-Milne, S.; Zhang, Q.",
        "2018",
        "JAX: composable transformations of Python+NumPy programs",
        url="http://github.com/jax-ml/jax",
    ),
    "bray1957": Reference(
        "Bray, J. R.; Curtis, J. T.",
        "1957",
        "An ordination of the upland forest communities of southern Wisconsin",
        "Ecological Monographs",
        "27",
        "325-349",
        "10.2307/1942268",
    ),
    "caswell2001": Reference(
        "Caswell, H.",
        "2001",
        "Matrix population models: construction, analysis, and interpretation",
        publisher="Second edition. Sinauer Associates, Sunderland, Massachusetts",
    ),
    "cavanaugh1997": Reference(
        "Cavanaugh, J. E.; Shumway, R. H.",
        "1997",
        "A bootstrap variant of AIC for state-space model selection",
        "Statistica Sinica",
        "7",
        "473-496",
    ),
    "dennis2006": Reference(
        "Dennis, B.; Ponciano, J. M.; Lele, S. R.; Taper, M. L.; Staples, D. F.",
        "2006",
        "Estimating density dependence, process noise, and observation error",
        "Ecological Monographs",
        "76",
        "323-341",
        "10.1890/0012-9615(2006)76[323:EDDPNA]2.0.CO;2",
    ),
    "gneiting2007": Reference(
        "Gneiting, T.; Raftery, A. E.",
        "2007",
        "Strictly proper scoring rules, prediction, and estimation",
        "Journal of the American Statistical Association",
        "102",
        "359-378",
        "10.1198/016214506000001437",
    ),
    "goodman1974": Reference(
        "Goodman, L. A.",
        "1974",
        "Exploratory latent structure analysis using both identifiable and unidentifiable models",
        "Biometrika",
        "61",
        "215-231",
        "10.1093/biomet/61.2.215",
    ),
    "gotelli2001": Reference(
        "Gotelli, N. J.; Colwell, R. K.",
        "2001",
        "Quantifying biodiversity: procedures and pitfalls in the measurement and comparison of "
        "species richness",
        "Ecology Letters",
        "4",
        "379-391",
        "10.1046/j.1461-0248.2001.00230.x",
    ),
    "gower1966": Reference(
        "Gower, J. C.",
        "1966",
        "Some distance properties of latent root and vector methods used in multivariate analysis",
        "Biometrika",
        "53",
        "325-338",
        "10.1093/biomet/53.3-4.325",
    ),
    "hallett2016": Reference(
        "Hallett, L. M.; Jones, S. K.; MacDonald, A. A. M.; Jones, M. B.; Flynn, D. F. B.; "
        "Ripplinger, J.; Slaughter, P.; Gries, C.; Collins, S. L.",
        "2016",
        "codyn: An R package of community dynamics metrics",
        "Methods in Ecology and Evolution",
        "7",
        "1146-1151",
        "10.1111/2041-210X.12569",
    ),
    "hoffman2014": Reference(
        "Hoffman, M. D.; Gelman, A.",
        "2014",
        "The No-U-Turn sampler: adaptively setting path lengths in Hamiltonian Monte Carlo",
        "Journal of Machine Learning Research",
        "15",
        "1593-1623",
    ),
    "holmes2012": Reference(
        "Holmes, E. E.; Ward, E. J.; Wills, K.",
        "2012",
        "MARSS: multivariate autoregressive state-space models for analyzing time-series data",
        "The R Journal",
        "4",
        "11-19",
        "10.32614/RJ-2012-002",
    ),
    "hurvich1989": Reference(
        "Hurvich, C. M.; Tsai, C.-L.",
        "1989",
        "Regression and time series model selection in small samples",
        "Biometrika",
        "76",
        "297-307",
        "10.1093/biomet/76.2.297",
    ),
    "ives2003": Reference(
        "Ives, A. R.; Dennis, B.; Cottingham, K. L.; Carpenter, S. R.",
        "2003",
        "Estimating community stability and ecological interactions from time-series data",
        "Ecological Monographs",
        "73",
        "301-330",
        "10.1890/0012-9615(2003)073[0301:ECSAEI]2.0.CO;2",
    ),
    "molder2021": Reference(
        "Mölder, F.; Jablonski, K. P.; Letcher, B.; Hall, M. B.; Tomkins-Tinch, C. H.; Sochat, V.; "
        "Forster, J.; Lee, S.; Twardziok, S. O.; Kanitz, A.; Wilm, A.; Holtgrewe, M.; Rahmann, S.; "
        "Nahnsen, S.; Köster, J.",
        "2021",
        "Sustainable data analysis with Snakemake",
        "F1000Research",
        "10",
        "33",
        "10.12688/f1000research.29032.2",
    ),
    "pannekoek2005": Reference(
        "Pannekoek, J.; van Strien, A.",
        "2005",
        "TRIM 3 manual (TRends and Indices for Monitoring data)",
        publisher="Statistics Netherlands, Voorburg",
    ),
    # The categories with limits of 5% a year are given here. The manual has an earlier scheme.
    "pecbms": Reference(
        "PECBMS",
        "",
        "Trend interpretation and classification",
        url="https://pecbms.info/methods/pecbms-methods/1-national-species-indices-and-trends/"
        "1-2-production-of-national-indices-and-trends/trend-interpretation-and-classification/",
    ),
    "phan2019": Reference(
        "Phan, D.; Pradhan, N.; Jankowiak, M.",
        "2019",
        "Composable effects for flexible and accelerated probabilistic programming in NumPyro",
        publisher="arXiv:1912.11554",
        doi="10.48550/arXiv.1912.11554",
    ),
    "pielou1966": Reference(
        "Pielou, E. C.",
        "1966",
        "The measurement of diversity in different types of biological collections",
        "Journal of Theoretical Biology",
        "13",
        "131-144",
        "10.1016/0022-5193(66)90013-0",
    ),
    "ricker1954": Reference(
        "Ricker, W. E.",
        "1954",
        "Stock and recruitment",
        "Journal of the Fisheries Research Board of Canada",
        "11",
        "559-623",
        "10.1139/f54-039",
    ),
    "schwarz1978": Reference(
        "Schwarz, G.",
        "1978",
        "Estimating the dimension of a model",
        "The Annals of Statistics",
        "6",
        "461-464",
        "10.1214/aos/1176344136",
    ),
    "shahbaba2014": Reference(
        "Shahbaba, B.; Lan, S.; Johnson, W. O.; Neal, R. M.",
        "2014",
        "Split Hamiltonian Monte Carlo",
        "Statistics and Computing",
        "24",
        "339-349",
        "10.1007/s11222-012-9373-1",
    ),
    "shannon1948": Reference(
        "Shannon, C. E.",
        "1948",
        "A mathematical theory of communication",
        "Bell System Technical Journal",
        "27",
        "379-423",
        "10.1002/j.1538-7305.1948.tb01338.x",
    ),
    "simpson1949": Reference(
        "Simpson, E. H.",
        "1949",
        "Measurement of diversity",
        "Nature",
        "163",
        "688",
        "10.1038/163688a0",
    ),
    "thorson2018": Reference(
        "Thorson, J. T.",
        "2018",
        "Three problems with the conventional delta-model for biomass sampling data, and a "
        "computationally efficient alternative",
        "Canadian Journal of Fisheries and Aquatic Sciences",
        "75",
        "1369-1382",
        "10.1139/cjfas-2017-0266",
    ),
    "vandenbrink1999": Reference(
        "van den Brink, P. J.; ter Braak, C. J. F.",
        "1999",
        "Principal response curves: analysis of time-dependent multivariate responses of "
        "biological community to stress",
        "Environmental Toxicology and Chemistry",
        "18",
        "138-148",
        "10.1002/etc.5620180207",
    ),
    "vehtari2017": Reference(
        "Vehtari, A.; Gelman, A.; Gabry, J.",
        "2017",
        "Practical Bayesian model evaluation using leave-one-out cross-validation and WAIC",
        "Statistics and Computing",
        "27",
        "1413-1432",
        "10.1007/s11222-016-9696-4",
    ),
    "vehtari2021": Reference(
        "Vehtari, A.; Gelman, A.; Simpson, D.; Carpenter, B.; Bürkner, P.-C.",
        "2021",
        "Rank-normalization, folding, and localization: an improved "
        "R\N{COMBINING CIRCUMFLEX ACCENT} for assessing convergence of MCMC",
        "Bayesian Analysis",
        "16",
        "667-718",
        "10.1214/20-BA1221",
    ),
    "yao2018": Reference(
        "Yao, Y.; Vehtari, A.; Simpson, D.; Gelman, A.",
        "2018",
        "Using stacking to average Bayesian predictive distributions (with discussion)",
        "Bayesian Analysis",
        "13",
        "917-1007",
        "10.1214/17-BA1091",
    ),
    "zuur2003": Reference(
        "Zuur, A. F.; Fryer, R. J.; Jolliffe, I. T.; Dekker, R.; Beukema, J. J.",
        "2003",
        "Estimating common trends in multivariate time series using dynamic factor analysis",
        "Environmetrics",
        "14",
        "665-685",
        "10.1002/env.611",
    ),
}
