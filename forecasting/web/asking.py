"""What a route is given: the person who asks, and the dataset if they may touch it."""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints

from forecasting.config.file import is_dataset_name
from forecasting.pipeline.operators import Decision
from forecasting.pipeline.service import Dataset, Service
from forecasting.text.names import printable
from forecasting.web.people import Person, Role
from forecasting.web.site import Site


def _filled(text: str) -> str:
    if not (text := printable(text)):
        raise ValueError("it may not be empty")
    return text


Text = Annotated[str, StringConstraints(max_length=2000), AfterValidator(_filled)]
Number = Annotated[float, Field(allow_inf_nan=False)]
Id = Annotated[int, Field(ge=1, lt=2**63)]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Why(Body):
    reason: Text | None = None


class Done(BaseModel):
    said: list[str]
    work: str | None = Field(default=None, description="The run that publishes it: see /work.")


@dataclass(frozen=True)
class Asker:
    site: Site
    service: Service
    person: Person
    name: str = ""  # of the dataset
    role: Role = Role.NONE

    @property
    def dataset(self) -> Dataset:
        return self.site.dataset(self.name)

    @property
    def is_approver(self) -> bool:
        return self.role is Role.APPROVER

    def decision(self, reason: str | None) -> Decision:
        return Decision(self.person.name, reason)

    def publish(self, *said: str) -> Done:
        return Done(said=list(said), work=self.site.work.start(self.name, self.person.name))


def _signed_in(request: Request) -> Asker:
    site = request.app.state.site
    return Asker(site, site.service, request.state.person)


Anyone = Annotated[Asker, Depends(_signed_in)]


def _at_least(needed: Role, *, may_be_new: bool = False) -> Any:
    def check(asker: Anyone, dataset: str) -> Asker:
        config = asker.service.config
        if config.problem and not asker.person.is_starter:  # and may have cost a dataset its roles
            raise HTTPException(503, "The service's settings have a mistake. Tell whoever runs it.")
        role = asker.person.role(config, dataset)
        is_known = may_be_new or dataset in asker.service.dataset_names()
        if not (role and is_known and is_dataset_name(dataset)):
            raise HTTPException(404, "You have no dataset of that name.")
        if role < needed:
            raise HTTPException(403, f"That needs the role {needed.name.lower()} in {dataset}.")
        return Asker(asker.site, asker.service, asker.person, dataset, role)

    return Depends(check)


Viewer = Annotated[Asker, _at_least(Role.VIEWER)]
Planner = Annotated[Asker, _at_least(Role.PLANNER)]
Founder = Annotated[Asker, _at_least(Role.PLANNER, may_be_new=True)]
Approver = Annotated[Asker, _at_least(Role.APPROVER)]
