"""The `responses` section of a study: measures of the community, each fitted as a species is."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from recensus.config.base import Section, Texts

Index = Literal["total", "richness", "shannon", "simpson", "evenness", "share"]


def _check_name(name: str) -> str:
    if not name.strip() or ":" in name or len(name) > 60:
        raise ValueError(f"'{name}' names a response, so use up to 60 characters and no colon")
    return name


ResponseName = Annotated[str, AfterValidator(_check_name)]


class Response(Section):
    of: Index | None = Field(
        None, description="What is measured, `simpson` being the inverse index."
    )
    by: str | None = Field(
        None, description="A species attribute. Each level gets a response; shares sum to 1."
    )
    where: dict[str, Texts] = Field(
        default_factory=dict,
        description="Only the species of this kind, as in `{form: legume}`.",
    )
    among: dict[str, Texts] = Field(
        default_factory=dict,
        description="The species that make up the whole, for the `share` of those under `where`. "
        "Default: all whose attribute is known.",
    )
    column: str | None = Field(
        None, description="The column, or the label among the species, that already holds it."
    )
    unit: str | None = Field(None, description="For a `column`, its unit, such as `cm`.")

    @model_validator(mode="after")
    def _keys_apply(self) -> Self:
        if self.column and self.attributes:
            raise ValueError("a `column` is taken as it stands. Remove `by`, `where` and `among`")
        if not (self.of or self.column):
            raise ValueError("say what it measures, as in `of: richness`, or name its `column`")
        if self.unit and not self.column:
            raise ValueError("`unit` is for a `column`. A total has the unit under `surveys`")
        if self.among and self.of != "share":
            raise ValueError("`among` is the whole of a share. Use `where` to choose species")
        if self.of == "share" and not (self.by or self.where or self.column):
            raise ValueError("say whose share it is, as in `by: origin` or `where: {form: legume}`")
        return self

    @property
    def attributes(self) -> list[str]:
        return list(dict.fromkeys(filter(None, [self.by, *self.where, *self.among])))
