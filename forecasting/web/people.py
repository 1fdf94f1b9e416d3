"""Who is asking, and what they may do."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import IntEnum

from forecasting.config import Config


class Role(IntEnum):
    """Each may do all that the lower ones may."""

    NONE = 0
    VIEWER = 1
    PLANNER = 2
    APPROVER = 3


@dataclass(frozen=True)
class Person:
    name: str
    groups: Collection[str] = ()
    is_starter: bool = False  # who has a shell on this machine, and so every right
    sign_in_id: int | None = None
    is_script: bool = False

    def role(self, config: Config, dataset: str | None) -> Role:
        """With no dataset, the role in a new one."""
        if self.is_starter:
            return Role.APPROVER
        roles, groups = config.roles(dataset), {f"group:{group}" for group in self.groups}

        def is_meant(entry: str) -> bool:
            if entry.startswith("group:"):
                return entry in groups
            # Only the case of ASCII letters is free, or a look-alike address would match.
            return entry == "*" or entry.encode().lower() == self.name.encode().lower()

        held = (own for own in Role if own and any(map(is_meant, getattr(roles, own.name.lower()))))
        return max(held, default=Role.NONE)
