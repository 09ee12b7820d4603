"""The controller's REST API, as the `network` and `drain` commands call it."""

import http.client
import json
import ssl
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any
from urllib.parse import quote, urlsplit

from embedding.errors import InputError

# A drain solves once for each network that it moves.
_PATIENCE_SECONDS = 1800
_HEALTH_SECONDS = 2


class Unreachable(Exception):
    pass


class Refusal(Exception):
    def __init__(self, status: int, answer: dict[str, Any]) -> None:
        super().__init__(answer["error"])
        self.status, self.answer = status, answer


class Client:
    """It follows no redirect and uses no proxy, so the token goes to the given address alone."""

    def __init__(
        self, address: str | Sequence[str], token: str | None = None, ca_file: str | None = None
    ) -> None:
        """An address is HOST:PORT or a URL. Several are those of controllers with one store."""
        given = [address] if isinstance(address, str) else address
        self._addresses = [its if "://" in its else f"http://{its}" for its in given]
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._chosen: str | None = None
        try:
            self._tls = ssl.create_default_context(cafile=ca_file) if ca_file else None
        except OSError as error:
            raise InputError(f"TLS cannot use {ca_file} ({error.strerror}); check it.") from None

    def call(self, method: str, path: str, body: object = None) -> Any:
        """A change is never sent twice, as one that got no answer may have been made."""
        if len(self._addresses) == 1:
            return self._call(self._addresses[0], method, path, body)
        if self._chosen and method == "GET":
            try:
                return self._call(self._chosen, method, path, body)
            except Unreachable:
                pass
        self._chosen = self._choose()
        return self._call(self._chosen, method, path, body)

    def _choose(self) -> str:
        """Return the leader, or else a standby. A stopped process still accepts connections."""
        pool, others, failures = ThreadPoolExecutor(len(self._addresses)), [], []
        asked = {
            pool.submit(self._call, its, "GET", "/healthz", None, _HEALTH_SECONDS): its
            for its in self._addresses
        }
        pool.shutdown(wait=False)
        for answer in as_completed(asked):
            try:
                health = answer.result()
            except (Unreachable, Refusal) as error:
                failures.append(str(error))
                continue
            if isinstance(health, dict) and health.get("role") == "leader":
                return asked[answer]
            others.append(asked[answer])
        if not others:
            raise Unreachable("\n".join(sorted(failures)))
        return min(others, key=self._addresses.index)

    def _call(
        self, address: str, method: str, path: str, body: object, seconds: float = _PATIENCE_SECONDS
    ) -> Any:
        try:
            status, data = self._exchange(address, method, path, body, seconds)
            answer = json.loads(data or "null")
        except (ValueError, http.client.HTTPException, OSError) as error:
            raise Unreachable(_explain(address, error, method)) from None
        if status >= 300:
            if not (isinstance(answer, dict) and "error" in answer):
                raise Unreachable(f"{address} answers with status {status}; check --api.")
            raise Refusal(status, answer)
        return answer

    def _exchange(
        self, address: str, method: str, path: str, body: object, seconds: float
    ) -> tuple[int, bytes]:
        url = urlsplit(address)
        if url.scheme not in ("http", "https") or not url.hostname:
            raise http.client.InvalidURL
        connection = (
            http.client.HTTPSConnection(url.netloc, timeout=seconds, context=self._tls)
            if url.scheme == "https"
            else http.client.HTTPConnection(url.netloc, timeout=seconds)
        )
        sent = None if body is None else json.dumps(body)
        headers = {**self._headers, "Content-Type": "application/json"}
        try:
            connection.request(method, url.path.rstrip("/") + path, sent, headers)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()


def _explain(address: str, error: Exception, method: str) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        flaw = error.verify_message.rstrip(".")
        return f"the certificate of {address} is not trusted ({flaw}); check --api and --ca-file."
    if isinstance(error, ssl.SSLError) and error.reason == "WRONG_VERSION_NUMBER":
        return f"{address} does not speak TLS; use http://, or set its 'api_cert' and 'api_key'."
    if isinstance(error, http.client.InvalidURL):
        return f"the API's address is {address!r}; write HOST:PORT or a URL."
    if isinstance(error, ConnectionResetError | TimeoutError | ssl.SSLEOFError) and method != "GET":
        return f"{address} gave no answer; look whether the change was made."
    if isinstance(error, OSError):
        cause = error.strerror or error
        return f"no controller answers at {address} ({cause}); start one, or check --api."
    return f"what answers at {address} is not a survnet controller; check --api."


def network_path(name: str) -> str:
    return f"/v1/networks/{quote(name, safe='')}"
