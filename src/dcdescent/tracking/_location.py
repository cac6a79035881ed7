"""Where runs are stored, and how a person gets to see them."""

import os
import re
import shlex
import shutil
import sqlite3
import sysconfig
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import parse_qsl, unquote

_SQLITE = "sqlite:///"
_DEFAULT_DATABASE = Path("mlruns", "mlflow.db")
_PLAINLY_WORDED = (ConnectionError, TimeoutError, sqlite3.Error)
# As SQLAlchemy quotes a database, also in a server's reply: "(psycopg2.errors.DiskFull) could not".
_DRIVERS_WORDS = re.compile(r"\((?:psycopg|pg8000|sqlite3|pymysql|MySQLdb|pyodbc)[\w.]*\) (.+)")
_LOCAL_UI = "http://127.0.0.1:5000"


@dataclass(frozen=True)
class Location:
    uri: str = field(repr=False)  # may hold credentials: show `public_uri`
    database: Path | None  # the SQLite file, if the store is one

    @classmethod
    def from_environment(cls, working_dir: Path | None = None) -> "Location":
        """A relative path starts from `working_dir`, by default the current one."""
        base = working_dir or Path()
        uri = os.environ.get("MLFLOW_TRACKING_URI")
        if not uri:
            return cls.of_database(base / _DEFAULT_DATABASE)
        if not uri.startswith(_SQLITE):
            return cls(uri, database=None)
        path, mark, options = uri.removeprefix(_SQLITE).partition("?")
        return cls.of_database(base / Path(unquote(path)).expanduser(), mark + options)

    @classmethod
    def of_database(cls, path: Path, options: str = "") -> "Location":
        path = path.resolve()
        # Quote no more than is needed: MLflow makes a folder of the path as the URI spells it.
        quoted = re.sub("%(?=[0-9A-Fa-f]{2})", "%25", path.as_posix()).replace("?", "%3F")
        return cls(_SQLITE + quoted + options, path)

    @property
    def public_uri(self) -> str:
        """The URI without a user name, password or query."""
        if self.database:
            return self.uri
        return re.sub("://.*@", "://", self.uri).partition("?")[0]

    def redact(self, text: str) -> str:
        """`text` without the credentials that the URI or the environment hold."""
        if self.database:
            return text
        user = re.search("://(.*)@", self.uri)
        query = self.uri.rpartition("@")[2].partition("?")[2]
        text = text.replace(self.uri, self.public_uri)
        secrets = [os.environ.get(f"MLFLOW_TRACKING_{kind}") for kind in ("PASSWORD", "TOKEN")]
        secrets += [query, *(value for _, value in parse_qsl(query) if len(value) >= 8)]
        if user:
            text = text.replace(user[0], "://")
            password = user[1].split(":", 1)[-1]  # a token stands alone
            secrets += [password, unquote(password)]
        for secret in filter(None, secrets):
            text = text.replace(secret, "***")
        return text

    def reason(self, error: BaseException) -> str:
        """Why the store failed, in a few words and without credentials."""
        # Libraries bury "Connection refused" under a paragraph of their own.
        plain = [link for link in causes(error) if isinstance(link, _PLAINLY_WORDED)]
        text = self.redact(str(plain[-1] if plain else error)).strip()
        if said := _DRIVERS_WORDS.search(text):
            text = said[1]
        return text.partition("\n")[0].rstrip(".")[:300]

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http://", "https://"))

    @property
    def ui_address(self) -> str:
        return self.public_uri.rstrip("/") if self.is_server else _LOCAL_UI

    @property
    def ui_command(self) -> str | None:
        """The shell command that serves the UI. A server needs none."""
        if self.is_server:
            return None
        uri = shlex.quote(self.uri) if self.database else '"$MLFLOW_TRACKING_URI"'
        environment = "MLFLOW_DISABLE_TELEMETRY=true " if os.name == "posix" else ""
        return f"{environment}{shlex.quote(_mlflow_program())} ui --backend-store-uri {uri}"


def causes(error: BaseException) -> list[BaseException]:
    """The error, and each one that led to it."""
    chain = [error]
    while (cause := chain[-1].__cause__ or chain[-1].__context__) and cause not in chain:
        chain.append(cause)
    return chain


def _mlflow_program() -> str:
    """This environment's `mlflow`, by its path unless the environment is activated."""
    ours = shutil.which("mlflow", path=sysconfig.get_path("scripts"))
    return "mlflow" if ours is None or ours == shutil.which("mlflow") else ours
