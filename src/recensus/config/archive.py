"""The `archive` section of config.yaml: how the replication package is to be cited."""

import datetime
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from recensus.config.base import Section, Texts, as_list


def _name_alone(value: Any) -> Any:
    return value if isinstance(value, dict | Author) else {"name": value}


class Author(Section):
    name: str = Field(
        min_length=1, description="`Family, Given`; with no comma and no ORCID, a group."
    )
    affiliation: str | None = Field(None, description="Such as a university.")
    orcid: str | None = Field(
        None, pattern=r"^\d{4}-\d{4}-\d{4}-\d{3}[\dX]$", description="As 0000-0002-1825-0097."
    )


class Archive(Section):
    title: str | None = Field(None, description="Default: the studies' titles.")
    authors: Annotated[
        list[Annotated[Author, BeforeValidator(_name_alone)]], BeforeValidator(as_list)
    ] = Field(default_factory=list, description="Names in quotes, or the keys below.")
    date: datetime.date | None = Field(None, description="Of publication, as 2026-03-31.")
    licence: str | None = Field(
        None,
        pattern=r"^[\w.+-]+$",
        description="Of the results, as an SPDX name with its version, such as `CC-BY-4.0`.",
    )
    restricted: Texts = Field(
        default_factory=list, description="Data files or folders to keep by checksum only."
    )
