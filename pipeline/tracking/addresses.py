"""The URIs of stores, spelled so that the installed SQLAlchemy and database drivers understand them."""

import importlib.util
import os
from pathlib import Path, PurePath
from urllib.parse import urlparse
from urllib.request import url2pathname

from wpgnn.errors import InputError, require

from ..redaction import redacted

_POSTGRES_DRIVERS = ("psycopg2", "psycopg")


def tracking_uri(given: str | None) -> str | None:
    """The MLflow store that an option or the environment names. `None` stands for the embedded one."""
    uri = given or os.environ.get("MLFLOW_TRACKING_URI")
    if not uri:
        return None
    if uri.partition(":")[0] in ("databricks", "databricks-uc"):
        raise InputError(
            "wpgnn cannot track in Databricks, whose experiments and model registry follow rules of their own. "
            "Give --tracking-uri an MLflow server, or leave it out and unset MLFLOW_TRACKING_URI for a local store"
        )
    if "://" not in uri or uri.startswith("file:"):
        raise InputError(f"{redacted(uri, uri)!r} is no MLflow store; expected a URI such as http://host:5000")
    return uri


def with_driver(uri: str) -> str:
    """For a bare `postgresql://`, SQLAlchemy 2.0 takes psycopg2 and 2.1 takes psycopg 3, whichever is installed."""
    scheme, _, rest = uri.partition("://")
    database, _, driver = scheme.partition("+")
    if database not in ("postgresql", "postgres"):
        return uri
    driver = driver or next(filter(importlib.util.find_spec, _POSTGRES_DRIVERS), _POSTGRES_DRIVERS[0])
    if driver in _POSTGRES_DRIVERS:
        require(driver, "postgres", "PostgreSQL")
    return f"postgresql+{driver}://{rest}"


def sqlite_uri(path: PurePath) -> str:
    """SQLAlchemy decodes `%` escapes in a file's name from version 2.1 on, so it is asked which spelling it reads."""
    from sqlalchemy import make_url

    name = path.as_posix()
    for spelling in (name, name.replace("%", "%25").replace("?", "%3F")):
        if make_url(uri := f"sqlite:///{spelling}").database == name:
            return uri
    raise InputError(f"SQLAlchemy before 2.1 cannot open {path}, which has a '?' in it; upgrade it, or move the folder")


def local_path(file_uri: str) -> Path:
    """The inverse of `Path.as_uri`. A Windows share's server is the URI's host."""
    parts = urlparse(file_uri)
    return Path(url2pathname(f"//{parts.netloc}{parts.path}" if parts.netloc else parts.path))
