"""An archive's metadata is valid whatever the settings say, and a note says what to correct."""

import json
from importlib.metadata import distribution

import jsonschema
import pytest
import yaml
from packaging.licenses._spdx import LICENSES

from recensus.archive import credit, metadata
from recensus.config.settings import Archive

CFF = jsonschema.Draft7Validator(
    json.loads(
        distribution("cffconvert").locate_file("cffconvert/schemas/1.2.0/schema.json").read_text()
    ),
    format_checker=jsonschema.FormatChecker(),
)
ORCID = "0000-0002-1825-0097"  # ORCID's own example record
COMPLETE = {"title": "Counts", "authors": ["Family, Given"], "date": "2026-03-31", "licence": "MIT"}


def written(**settings):
    """Returns the citation, the Zenodo record and the crate's entities, each checked."""
    files = metadata.documents(Archive(**COMPLETE | settings), {}, {}, {}, offline=False)
    citation = yaml.safe_load(files["CITATION.cff"])
    CFF.validate(citation)
    zenodo = json.loads(files[".zenodo.json"])
    assert zenodo["title"] and zenodo["description"] and zenodo["upload_type"] == "dataset"
    assert all(
        "name" in own and set(own) <= {"name", "affiliation", "orcid"} for own in zenodo["creators"]
    )
    graph = json.loads(files["ro-crate-metadata.json"])["@graph"]
    crate = {entity["@id"]: entity for entity in graph}
    assert len(crate) == len(graph) and all("@type" in entity for entity in graph)
    root = crate[crate["ro-crate-metadata.json"]["about"]["@id"]]
    assert {"name", "description", "datePublished", "license"} <= set(root)
    assert all(
        link["@id"] in crate for link in (root["license"], *root["author"], *root["hasPart"])
    )
    return citation, zenodo, crate


def notes(**settings):
    return " ".join(credit.notes(Archive(**COMPLETE | settings)))


@pytest.mark.parametrize(
    "licence", ["CC-BY", "GPL", "CC0", "proprietary", "MIT+", "LicenseRef-x", "AND"]
)
def test_an_unknown_licence_is_kept_as_text_and_no_version_is_guessed(licence):
    citation, zenodo, crate = written(licence=licence)
    assert not {"license", "license-url"} & {*citation, *zenodo}
    assert f"Licence: {licence}." in citation["abstract"]
    assert f"Licence: {licence}." in zenodo["description"]
    assert crate[crate["./"]["license"]["@id"]]["name"] == licence
    assert "spdx.org" not in json.dumps(crate)
    assert f"{licence} is not" in notes(licence=licence)


def test_the_note_lists_the_versions_to_choose_from():
    assert "CC-BY-NC-3.0, CC-BY-NC-4.0" in notes(licence="cc-by-nc")


def test_the_case_of_a_licence_does_not_matter():
    citation, zenodo, crate = written(licence="cc-by-4.0")
    assert (citation["license"], zenodo["license"]) == ("CC-BY-4.0", "cc-by-4.0")
    assert crate["./"]["license"] == {"@id": "https://spdx.org/licenses/CC-BY-4.0"}
    assert notes(licence="cc-by-4.0") == ""


def test_every_spdx_licence_is_valid_though_the_schema_lists_only_the_older_ones():
    for name in (licence["id"] for licence in LICENSES.values()):
        citation, _, _ = written(licence=name)
        assert citation.get("license") == name or citation["license-url"].endswith(f"/{name}")


def test_a_name_with_an_orcid_is_a_person():
    authors = [{"name": "Josiah S. Carberry", "orcid": ORCID, "affiliation": "A university"}]
    citation, _, crate = written(authors=authors)
    link = f"https://orcid.org/{ORCID}"
    assert citation["authors"] == [
        {"family-names": "Josiah S. Carberry", "affiliation": "A university", "orcid": link}
    ]
    assert crate[link]["@type"] == "Person"
    assert "Family, Given" in notes(authors=authors)


def test_a_group_stays_a_group():
    citation, _, crate = written(authors=["A group"])
    assert citation["authors"] == [{"name": "A group"}]
    assert crate["#author-1"]["@type"] == "Organization"
    assert notes(authors=["A group"]) == ""
    assert "as a group" in notes(authors=[{"name": "A group", "affiliation": "A university"}])


def test_a_mistyped_orcid_is_not_published():
    authors = [{"name": "Family, Given", "orcid": ORCID[:-1] + "8"}]
    assert "1825" not in json.dumps(written(authors=authors))
    assert "check digit" in notes(authors=authors)
    assert notes(authors=[{"name": "Family, Given", "orcid": "0000-0002-1694-233X"}]) == ""


@pytest.mark.parametrize(
    ("authors", "cited"),
    [
        (["Family, Given", "Family,Given"], 1),
        ([{"name": name, "orcid": ORCID} for name in ("One, A", "Two, B")], 2),
    ],
)
def test_repeated_authors(authors, cited):
    assert len(written(authors=authors)[0]["authors"]) == cited
    assert "more than once" in notes(authors=authors)


@pytest.mark.parametrize("authors", [[], ["Family,"], [", Given"], [","], ["Ōhia, 银杏: #1"]])
def test_odd_names_and_no_licence(authors):
    citation, _, _ = written(authors=authors, licence=None)
    assert all(citation["authors"])
