"""Says once which columns are used, and which are left out and why; then only the changes."""

import logging
from collections.abc import Mapping

from rocpca_connectors._ingest.roles import Role
from rocpca_connectors._wording import listed

log = logging.getLogger(__name__)


class Announcer:
    def __init__(self) -> None:
        self._used: set[str] | None = None

    def tell(self, roles: Mapping[str, Role], line: int) -> None:
        used = [name for name, role in roles.items() if role is Role.FEATURE]
        if self._used is None:
            log.info("columns used (%d): %s", len(used), listed(used) or "none so far")
            if others := [f"{n} ({role})" for n, role in roles.items() if role is not Role.FEATURE]:
                log.info("columns left out (%d): %s", len(others), listed(others))
        else:
            for name in sorted(self._used.symmetric_difference(used)):
                outcome = f"left out ({roles[name]})" if name in self._used else "used"
                log.info("from line %d, column %r is %s", line, name, outcome)
        self._used = set(used)
