"""Credentials in a URI never reach a log, a report or an artifact."""

import re
from urllib.parse import unquote

_USER = re.compile(r"(?<=://)\S*@")
_QUERY = re.compile(r"(?i)([?&][\w.-]*(?:password|passwd|pwd|secret|token|key|sig)[\w.-]*=)([^&\s]+)")


def redacted(text: str, *uris: str) -> str:
    """Besides whole URIs, this hides the secrets of `uris` wherever a library may have quoted them."""
    secrets = [match[2] for uri in uris for match in _QUERY.finditer(uri)]
    for uri in uris:
        secrets += [user[:-1].split(":", 1)[-1] for user in re.findall(r"(?<=://).*@", uri)]
    for secret in sorted({form for s in secrets for form in (s, unquote(s)) if form}, key=len, reverse=True):
        text = text.replace(secret, "***") if len(secret) > 3 else text
    return _QUERY.sub(r"\1***", _USER.sub("***@", text))
