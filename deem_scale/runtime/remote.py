"""Reads objects from a server, with retries, and keeps a URL's secrets out of what is said."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import unquote, urlsplit

from deem_scale.errors import DeemError, OutageError, without_secrets
from deem_scale.runtime.threads import pause

_log = logging.getLogger(__name__)
PAUSES = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)  # seconds before each further try
CONNECT_SECONDS, SILENT_SECONDS = 15, 30
_PASSING_STATUSES = (408, 425, 429)
_EXTRAS = {"http": "http", "https": "http", "s3": "s3", "s3a": "s3"}


class Remote:
    """A folder at an fsspec URL. It holds no connection, so it can be sent to a worker."""

    def __init__(self, url: str) -> None:
        self._url, self.name = url, without_secrets(url.replace(" ", "%20"))
        self._protocol = url.rpartition("::")[2].partition("://")[0].lower()
        root, mark, query = url.partition("?") if self._is_http else (url, "", "")
        self._root, self._query = root.rstrip("/"), mark + query

    @property
    def _is_http(self) -> bool:
        return self._protocol in ("http", "https")

    def read(self, key: str, is_whole: Callable[[bytes], bool]) -> bytes:
        """A reply that fails `is_whole` alike at every try is what the server really holds."""
        replies, pauses = list[bytes](), iter(PAUSES)
        while True:
            try:
                file_system, root = self._file_system()
                content = bytes(file_system.cat_file(f"{root}/{key}{self._query}"))
                if is_whole(content) or replies.count(content) == len(PAUSES):
                    return content
                replies.append(content)
                cause = "the reply was cut short or changed"
            except (FileNotFoundError, NotADirectoryError):
                raise FileNotFoundError(key) from None
            except Exception as error:  # each remote file system has exception types of its own
                cause = self._cause(error)
                if advice := self._advice(error):
                    raise DeemError(f"Cannot read {self.name}: {cause}. {advice}") from None
            if (seconds := next(pauses, None)) is None:
                raise OutageError(
                    f"Cannot read {self.name}: {cause}, in {len(PAUSES) + 1} tries. Check the "
                    "address and try again later, or copy the store to a disk."
                )
            level = logging.WARNING if seconds >= 1 else logging.INFO
            _log.log(level, "Waiting %g s for %s: %s.", seconds, self.name, cause)
            pause(seconds)

    def size(self) -> int:
        """0 if the server gives objects but no listing."""
        with suppress(Exception):
            file_system, root = self._file_system()
            return 0 if self._is_http else int(file_system.du(root))
        return 0

    def _file_system(self) -> tuple[Any, str]:
        from fsspec.core import url_to_fs

        options: dict[str, Any] = {}
        if self._is_http:
            from aiohttp import ClientTimeout

            timeout = ClientTimeout(sock_connect=CONNECT_SECONDS, sock_read=SILENT_SECONDS)
            options = {"client_kwargs": {"timeout": timeout}}
        chained = {self._protocol: options} if "::" in self._root else options
        file_system, root = url_to_fs(self._root, **chained)
        return file_system, root

    def _cause(self, error: Exception) -> str:
        if isinstance(status := getattr(error, "status", None), int):
            return f"the server answered {status}"
        if "Payload" in type(error).__name__:
            return "the reply was cut short"
        if isinstance(error, TimeoutError):
            return "the server did not answer in time"
        if type(error).__name__.startswith(("InvalidURL", "InvalidUrl")):
            return "that is not a valid URL"
        text = without_secrets(str(error).replace(self._url, self.name)).strip().rstrip(".")
        for secret in self._secrets():
            text = text.replace(secret, "…").replace(unquote(secret), "…")
        return text.partition("\n")[0] or type(error).__name__

    def _secrets(self) -> list[str]:
        user = self._url.rpartition("://")[2].rpartition("@")[0]
        found = [user, *user.split(":", 1)]
        with suppress(ValueError):
            found += [each.partition("=")[2] for each in urlsplit(self._url).query.split("&")]
        return sorted((each for each in found if len(each) > 2), key=len, reverse=True)

    def _advice(self, error: Exception) -> str | None:
        """None if trying again may help."""
        if isinstance(error, ImportError):
            extra = _EXTRAS.get(self._protocol)
            package = f'the `{extra}` extra, as with pip install ".[{extra}]"' if extra else "that"
            return f"Install {package}."
        if isinstance(status := getattr(error, "status", None), int):
            is_passing = status >= 500 or status in _PASSING_STATUSES
            return None if is_passing else "Check the address and your access."
        is_lasting = isinstance(error, PermissionError | ValueError | TypeError) or any(
            word in type(error).__name__ for word in ("Credential", "Certificate")
        )
        return "Check the address and your access." if is_lasting else None
