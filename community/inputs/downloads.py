"""HTTP requests with a cache, time-outs and retries. A secret goes into the request and nowhere else."""

import hashlib
import http.client
import os
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote, urlencode, urlsplit

from ...agents.errors import InputError
from .text import MAX_FILE_BYTES, decode

Page = TypeVar("Page")

_TRY_AGAIN = (408, 429, 500, 502, 503, 504)
_LONGEST_WAIT_S = 120
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect could hand the secret to another host."""

    def redirect_request(self, *args: Any, **kwargs: Any) -> None:
        return None


@dataclass(frozen=True)
class Client:
    """Requests to one service."""

    url: str
    cache: Path | None = None
    refresh: bool = False
    timeout_s: float = 60
    attempts: int = 4
    first_wait_s: float = 2
    secrets: dict[str, str] = field(default_factory=dict, repr=False)
    """Query parameters that must stay out of every message and file."""

    def __post_init__(self) -> None:
        try:
            parts = urlsplit(self.url)
            safe = parts.scheme == "https" or (parts.scheme == "http" and parts.hostname in _LOOPBACK)
            safe = safe and bool(parts.hostname) and not parts.query and not parts.username and parts.port != 0
        except ValueError:
            safe = False
        if not safe:
            raise InputError("--url must be an https address (or http on this machine), without a query or a user")

    def get(self, path: str, query: dict[str, Any], parse: Callable[[str], Page]) -> Page:
        """Return a parsed answer. It is cached only if `parse` accepts it."""
        address = f"{self.url.rstrip('/')}{path}?{urlencode(query, quote_via=quote)}"
        kept = self.cache / hashlib.sha256(address.encode()).hexdigest() if self.cache else None
        if kept and not self.refresh:
            try:
                return parse(kept.read_text(encoding="utf-8"))
            except (OSError, ValueError):
                pass  # not cached yet, or damaged: ask again
        status, text = self._request(address)
        try:
            page = parse(text)
        except InputError as error:
            if status == 200:
                raise
            remedy = "check the token" if status in (401, 403) and self.secrets else "check the zone and the dates"
            raise InputError(f"HTTP {status} from {error}".rsplit(";", 1)[0] + f"; {remedy}") from None
        if kept and status == 200:
            write_whole(kept, text)
        return page

    def _request(self, address: str) -> tuple[int, str]:
        cause = ""
        for attempt in range(self.attempts):
            wait_s = self.first_wait_s * 2**attempt
            try:
                status, asked_wait, content = self._once(address)
            except (OSError, http.client.HTTPException, ValueError) as error:
                cause = self._without_secrets(str(error) or type(error).__name__)
            else:
                if status not in _TRY_AGAIN:
                    return status, self._without_secrets(decode(content, self.url)[0])
                cause = f"HTTP {status}"
                wait_s = int(asked_wait) if asked_wait.isdecimal() else wait_s
            if wait_s > _LONGEST_WAIT_S:
                raise InputError(f"{self.url}: the service asks for a pause of {wait_s:g} s; try again then")
            if attempt + 1 < self.attempts:
                time.sleep(wait_s)
        raise InputError(f"{self.url}: {self.attempts} attempts failed ({cause}); check the connection, or try later")

    def _once(self, address: str) -> tuple[int, str, bytes]:
        direct = [urllib.request.ProxyHandler({})] if urlsplit(address).hostname in _LOOPBACK else []
        request = urllib.request.Request(
            "&".join(filter(None, (address, urlencode(self.secrets)))), headers={"User-Agent": "commflex"}
        )
        deadline = time.monotonic() + self.timeout_s
        try:
            response = urllib.request.build_opener(_NoRedirects, *direct).open(request, timeout=self.timeout_s)
        except urllib.error.HTTPError as error:
            response = error
        content = bytearray()
        with response:
            while chunk := response.read1(2**16):  # pyright: ignore[reportAttributeAccessIssue]
                content += chunk
                if time.monotonic() > deadline:
                    raise TimeoutError("timed out")
                if len(content) > MAX_FILE_BYTES:
                    raise OSError("the answer is beyond the size limit")
        if len(content) < int(response.headers.get("Content-Length", 0)):
            raise OSError("the answer broke off")
        return response.status or 0, response.headers.get("Retry-After", ""), bytes(content)

    def _without_secrets(self, text: str) -> str:
        for secret in self.secrets.values():
            for spelling in (secret, quote(secret, safe=""), urlencode({"": secret})[1:]):
                text = text.replace(spelling, "(token)")
        return text


def write_whole(path: Path, text: str) -> None:
    """Write a file so that it appears whole or not at all."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_text(text, encoding="utf-8")
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another place") from None
