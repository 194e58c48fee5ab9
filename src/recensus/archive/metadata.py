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
from recensus.config.settings import Archive
from recensus.config.study import Study
from recensus.reporting.markup import Format

escape = Format("md").text
# CITATION.cff 1.2.0 accepts a list of licences that is older than SPDX's. These usual ones are on
# it, and any other is given by its address.
CITABLE = re.compile(
    r"CC-BY(-NC)?(-SA|-ND)?-\d\.\d|CC0-1\.0|(ODbL|ODC-By|PDDL)-1\.0|OGL-.*|EUPL-.*|etalab-2\.0"
    r"|MIT|ISC|Unlicense|(Apache|Artistic|MPL)-\d\.\d|BSD-\d-Clause|[AL]?GPL-.*"
)
README = """\
# {title}

{description}

Open `project/results/<study>/report.html` for the findings; it links to a page for each species,
once the archive is unpacked. `project/` also holds the study files, the raw data and every stored
result; `DATA_LICENCES.md` gives the data's terms. `software/` holds the exact code, as a wheel
(a zip of its source), and the version of every library.

## Checking it

With Python {python}, on Linux, macOS or WSL, in this folder once unpacked:

```sh
sha256sum --check --quiet SHA256SUMS
python{python} -m venv ../env
../env/bin/pip install {offline}-r software/requirements.txt software/{wheel}
../env/bin/recensus verify --rerun {data}/path/to/this/archive.zip
```

The last command checks every checksum, makes all results again from the raw data in a clean folder,
and compares them with these: to rounding or, where they were sampled, within Monte Carlo error.
It makes tables, figures and pages again from the stored results, and names what it cannot check.
**Installing and rerunning execute this archive's code.** Do that only if you trust its source.
"""


def documents(
    archive: Archive,
    studies: Mapping[str, Study],
    licences: Mapping[str, list[str]],
    withheld: Mapping[str, str],
    offline: bool,
) -> dict[str, bytes]:
    """Return the documents by file name. `licences` names the files with each data file's terms."""
    titles = [
        (study.title or name) + (f" ({study.data_label})" if study.data_label else "")
        for name, study in studies.items()
    ]
    title = archive.title or "; ".join(titles)
    description = (
        f"Data, code and results, made with recensus {__version__}, of: {'; '.join(titles)}."
    )
    if withheld:
        description += " Restricted data, and the results that show them, are left out."
    if archive.licence and not credit.spdx(archive.licence):
        description += f" Licence: {archive.licence}."
    archive = archive.model_copy(update={"title": title})
    readme = README.format(
        title=escape(title),
        description=escape(description),
        python=PYTHON,
        wheel=WHEEL,
        offline="--no-index --find-links software/wheels " if offline else "",
        data="--data /folder/of/the/restricted/files " if withheld else "",
    )
    rows = (
        f"| {escape(file)} | {', '.join(map(escape, notes)) or 'Not stated'} | "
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
            _citation(archive, description), allow_unicode=True, sort_keys=False
        ),
        ".zenodo.json": json.dumps(_zenodo(archive, description), indent=1),
    }
    parts = [*files, "software/", *(f"project/results/{name}/" for name in studies)]
    parts += [f"project/{file}" for file in licences if file not in withheld]
    files["ro-crate-metadata.json"] = json.dumps(
        _crate(archive, description, parts, list(studies)), indent=1
    )
    return {name: content.encode() for name, content in files.items()}


def _without_blanks(**values: Any) -> dict[str, Any]:
    """Keep the values that are given. A double underscore in a key stands for a hyphen."""
    return {key.replace("__", "-"): value for key, value in values.items() if value}


def _orcid(author: Credit) -> str | None:
    return author.orcid and f"https://orcid.org/{author.orcid}"


def _citation(archive: Archive, description: str) -> dict[str, Any]:
    def person(author: Credit) -> dict[str, Any]:
        if not author.person:
            return {"name": author.name}
        return _without_blanks(
            family__names=author.family,
            given__names=author.given,
            affiliation=author.affiliation,
            orcid=_orcid(author),
        )

    licence = credit.spdx(archive.licence)
    listed = licence and CITABLE.fullmatch(licence)
    return _without_blanks(
        cff__version="1.2.0",
        message="If you use these data or results, please cite them as below.",
        type="dataset",
        title=archive.title,
        abstract=description,
        authors=list(map(person, credit.authors(archive))),
        date__released=archive.date and str(archive.date),
        license=listed and licence,
        license__url=licence and not listed and f"https://spdx.org/licenses/{licence}",
    )


def _zenodo(archive: Archive, description: str) -> dict[str, Any]:
    return _without_blanks(
        upload_type="dataset",
        title=archive.title,
        description=html.escape(description),
        creators=[
            _without_blanks(name=author.name, affiliation=author.affiliation, orcid=author.orcid)
            for author in credit.authors(archive)
        ],
        publication_date=archive.date and str(archive.date),
        license=(credit.spdx(archive.licence) or "").lower(),
    )


def _crate(
    archive: Archive, description: str, parts: list[str], studies: list[str]
) -> dict[str, Any]:
    def links(names: list[str]) -> list[dict[str, str]]:
        return [{"@id": quote(name)} for name in names]

    people = [
        {
            "@id": _orcid(a) or f"#author-{k}",
            "@type": "Person" if a.person else "Organization",
            "name": a.name,
        }
        for k, a in enumerate(credit.authors(archive), 1)
    ]
    licence = {"@id": "DATA_LICENCES.md"}
    terms = []
    if archive.licence:
        known = credit.spdx(archive.licence)
        licence = {"@id": f"https://spdx.org/licenses/{known}" if known else "#licence"}
        terms = [licence | {"@type": "CreativeWork", "name": known or archive.licence}]
    root = _without_blanks(
        name=archive.title,
        description=description,
        datePublished=archive.date and str(archive.date),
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
