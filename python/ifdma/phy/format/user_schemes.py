"""Which user has which MCS."""

from collections.abc import Mapping

from ...allocation.bins import check_user
from ..air import AirConfig
from .mcs import Mcs, parse_mcs

McsChoice = str | Mapping[int, str] | None


class Schemes:
    """Each user's MCS, from one name for all or a name for some; the rest have the air settings' own."""

    def __init__(self, air: AirConfig, choice: McsChoice = None) -> None:
        named = choice if isinstance(choice, Mapping) else {}
        self._named = {check_user(user): parse_mcs(name) for user, name in named.items()}
        self._default = parse_mcs(air.mcs if isinstance(choice, Mapping) or not choice else choice)

    def of(self, users: tuple[int, ...]) -> dict[int, Mcs]:
        return {user: self._named.get(user, self._default) for user in users}
