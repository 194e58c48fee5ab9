"""What people and catalogues read of an archive: README, licences, citation, RO-Crate, Zenodo."""

import html
import json
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

import yaml

from recensus import __version__
from recensus.archive import credit
from recensus.archive.credit import Credit
from recensus.archive.software import PYTHON, WHEEL
from recensus.config.archive import Archive
from recensus.config.study import Study
from recensus.reporting.markup import Format

text = Format("md").text
# CITATION.cff 1.2.0 accepts a list of licences that is older than SPDX's. These usual ones are on
# it, and any other is given by its address.
CITABLE = re.compile(
    r"CC-BY(-NC)?(-SA|-ND)?-\d\.\d|CC0-1\.0|(ODbL|ODC-By|PDDL)-1\.0|OGL-.*|EUPL-.*|etalab-2\.0"
    r"|MIT|ISC|Unlicense|(Apache|Artistic|MPL)-\d\.\d|BSD-\d-Clause|[AL]?GPL-.*"
)
README = """\
# {title}

{description}

Open `project/results/<study>/report.html` for the findings. `project/` also holds the study files,
the raw
data and every stored result; `DATA_LICENCES.md` gives the data's terms. `software/` holds the exact
code,
as a wheel (a zip of its source), and the version of every library.

## Checking it

With Python {python}, on Linux, macOS or WSL, in this folder once unpacked:

```sh
sha256sum --check --quiet SHA256SUMS
python{python} -m venv ../env
../env/bin/pip install {offline}-r software/requirements.txt software/{wheel}
../env/bin/recensus verify --rerun {data}/path/to/this/archive.zip
```

The last command checks every checksum, makes all results again from the raw data in a clean folder,
and
compares them with these: to rounding or, where they were sampled, within Monte Carlo error.
**Installing and rerunning execute this archive's code.** Do that only if you trust its source.
"""


def documents(
    about: Archive,
    studies: Mapping[str, Study],
    licences: Mapping[str, list[str]],
    withheld: Mapping[str, str],
    offline: bool,
) -> dict[str, bytes]:
    """`licences` has the files that state the terms of each data file."""
    titles = [
        (study.title or name) + (f" ({study.data_label})" if study.data_label else "")
        for name, study in studies.items()
    ]
    title = about.title or "; ".join(titles)
    description = (
        f"Data, code and results, made with recensus {__version__}, of: {'; '.join(titles)}."
    )
    if withheld:
        description += " Restricted data, and the results that show them, are left out."
    if about.licence and not credit.spdx(about.licence):
        description += f" Licence: {about.licence}."
    about = about.model_copy(update={"title": title})
    readme = README.format(
        title=text(title),
        description=text(description),
        python=PYTHON,
        wheel=WHEEL,
        offline="--no-index --find-links software/wheels " if offline else "",
        data="--data /folder/of/the/restricted/files " if withheld else "",
    )
    rows = (
        f"| {text(file)} | {', '.join(map(text, notes)) or 'Not stated'} | "
        f"{f'Left out; SHA-256 {withheld[file]}' if file in withheld else 'Included'} |\n"
        for file, notes in licences.items()
    )
    terms = (
        "# Data licences\n\nPaths start at `project/`.\n\n| File | Source and terms | "
        "|\n|---|---|---|\n" + "".join(rows)
    )
    files = {
        "README.md": readme,
        "DATA_LICENCES.md": terms,
        "CITATION.cff": yaml.safe_dump(
            _citation(about, description), allow_unicode=True, sort_keys=False
        ),
        ".zenodo.json": json.dumps(_zenodo(about, description), indent=1),
    }
    parts = [*files, "software/", *(f"project/results/{name}/" for name in studies)]
    parts += [f"project/{file}" for file in licences if file not in withheld]
    files["ro-crate-metadata.json"] = json.dumps(
        _crate(about, description, parts, list(studies)), indent=1
    )
    return {name: content.encode() for name, content in files.items()}


def notes(about: Archive) -> list[str]:
    """What the user should correct in the settings. The documents are valid without it."""
    return list(credit.notes(about))


def _given(**values: Any) -> dict[str, Any]:
    return {key.replace("__", "-"): value for key, value in values.items() if value}


def _orcid(author: Credit) -> str | None:
    return author.orcid and f"https://orcid.org/{author.orcid}"


def _citation(about: Archive, description: str) -> dict[str, Any]:
    def person(author: Credit) -> dict[str, Any]:
        if not author.person:
            return {"name": author.name}
        return _given(
            family__names=author.family,
            given__names=author.given,
            affiliation=author.affiliation,
            orcid=_orcid(author),
        )

    licence = credit.spdx(about.licence)
    listed = licence and CITABLE.fullmatch(licence)
    return _given(
        cff__version="1.2.0",
        message="If you use these data or results, please cite them as below.",
        type="dataset",
        title=about.title,
        abstract=description,
        authors=list(map(person, credit.authors(about))),
        date__released=about.date and str(about.date),
        license=listed and licence,
        license__url=licence and not listed and f"https://spdx.org/licenses/{licence}",
    )


def _zenodo(about: Archive, description: str) -> dict[str, Any]:
    return _given(
        upload_type="dataset",
        title=about.title,
        description=html.escape(description),
        creators=[
            _given(name=author.name, affiliation=author.affiliation, orcid=author.orcid)
            for author in credit.authors(about)
        ],
        publication_date=about.date and str(about.date),
        license=(credit.spdx(about.licence) or "").lower(),
    )


def _crate(
    about: Archive, description: str, parts: list[str], studies: list[str]
) -> dict[str, Any]:
    def links(names: list[str]) -> list[dict[str, str]]:
        return [{"@id": quote(name)} for name in names]

    people = [
        {
            "@id": _orcid(a) or f"#author-{k}",
            "@type": "Person" if a.person else "Organization",
            "name": a.name,
        }
        for k, a in enumerate(credit.authors(about), 1)
    ]
    licence, terms = {"@id": "DATA_LICENCES.md"}, []
    if about.licence:
        known = credit.spdx(about.licence)
        licence = {"@id": f"https://spdx.org/licenses/{known}" if known else "#licence"}
        terms = [licence | {"@type": "CreativeWork", "name": known or about.licence}]
    root = _given(
        name=about.title,
        description=description,
        datePublished=about.date and str(about.date),
        license=licence,
        author=[{"@id": person["@id"]} for person in people],
        hasPart=links(parts),
        mentions={"@id": "#run"},
    )
    graph = [
        {
            "@id": "ro-crate-metadata.json",
            "@type": "CreativeWork",
            "about": {"@id": "./"},
            "conformsTo": {"@id": "https://w3id.org/ro/crate/1.1"},
        },
        {"@id": "./", "@type": "Dataset"} | root,
        *(
            {"@id": quote(name), "@type": "Dataset" if name.endswith("/") else "File", "name": name}
            for name in parts
        ),
        {
            "@id": "#recensus",
            "@type": "SoftwareApplication",
            "name": "recensus",
            "version": __version__,
        },
        {
            "@id": "#run",
            "@type": "CreateAction",
            "name": "recensus run",
            "instrument": {"@id": "#recensus"},
            "object": links(
                [name for name in parts if name.startswith("project/") and not name.endswith("/")]
            ),
            "result": links([f"project/results/{name}/" for name in studies]),
        },
        *people,
        *terms,
    ]
    return {"@context": "https://w3id.org/ro/crate/1.1/context", "@graph": graph}
