"""Requests to the API of a running service."""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

import urllib3

from rocpca_connectors._console.token import read_token
from rocpca_connectors._errors import BrokerError, SettingError

_TIMEOUT = urllib3.Timeout(connect=10, read=40)


def call(
    url: str, route: str, query: Mapping[str, object] | None = None, body: object = None
) -> Any:
    """GET a route of the service at `url`, or POST a body to it, and give the JSON of the reply."""
    if not re.fullmatch(r"https?://[^@?#\s]+", url):
        raise SettingError("the service's address must be like http://localhost:9464")
    token = read_token()
    try:
        reply = urllib3.request(
            "GET" if body is None else "POST",
            f"{url.rstrip('/')}/api/v1/{route}?{urlencode(query or {}, doseq=True)}",
            json=body,
            headers={"Authorization": f"Bearer {token}"} if token else None,
            timeout=_TIMEOUT,
            retries=False,  # nor does it follow a redirect, which could take the token elsewhere
        )
    except urllib3.exceptions.HTTPError as error:
        raise BrokerError(f"cannot reach {url}: {error.__cause__ or error}") from None
    try:
        answer = reply.json()
        if reply.status < 300:
            return answer
        why = answer["detail"]
    except (ValueError, LookupError, TypeError):
        why = "it is no console of rocpca, or lacks the report extra"
    raise BrokerError(f"{url} answered {reply.status}: {why}")
