"""The console's secret. It is no setting, since a flag would show in the list of processes."""

import os
import re

from rocpca_connectors._errors import SettingError

TOKEN_VARIABLE = "ROCPCA_CONSOLE_TOKEN"


def read_token() -> str | None:
    token = os.environ.get(TOKEN_VARIABLE, "").strip()  # a mounted secret often ends in a newline
    if not re.fullmatch("[ -~]*", token):
        raise SettingError(f"{TOKEN_VARIABLE} goes in a header, so it must be printable ASCII")
    return token or None
