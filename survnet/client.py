"""The controller's REST API, as the `network` and `drain` commands call it."""

import http.client
import json
from typing import Any
from urllib.parse import quote, urlsplit

# A drain solves once for each network that it moves.
_PATIENCE_SECONDS = 1800


class Unreachable(Exception):
    pass


class Refusal(Exception):
    def __init__(self, status: int, answer: dict[str, Any]) -> None:
        super().__init__(answer["error"])
        self.status, self.answer = status, answer


class Client:
    """It follows no redirect and uses no proxy, so the token goes to the given address alone."""

    def __init__(self, address: str, token: str | None = None) -> None:
        """`address` is HOST:PORT, or the URL of a proxy in front of the controller."""
        self._address = address if "://" in address else f"http://{address}"
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    def call(self, method: str, path: str, body: object = None) -> Any:
        try:
            status, data = self._exchange(method, path, body)
            answer = json.loads(data or "null")
        except (ValueError, http.client.HTTPException, OSError) as error:
            raise Unreachable(self._explain(error, method)) from None
        if status >= 300:
            if not (isinstance(answer, dict) and "error" in answer):
                raise Unreachable(f"{self._address} answers with status {status}; check --api.")
            raise Refusal(status, answer)
        return answer

    def _exchange(self, method: str, path: str, body: object) -> tuple[int, bytes]:
        url = urlsplit(self._address)
        kinds = {"http": http.client.HTTPConnection, "https": http.client.HTTPSConnection}
        if url.scheme not in kinds or not url.hostname:
            raise http.client.InvalidURL
        connection = kinds[url.scheme](url.netloc, timeout=_PATIENCE_SECONDS)
        sent = None if body is None else json.dumps(body)
        headers = {**self._headers, "Content-Type": "application/json"}
        try:
            connection.request(method, url.path.rstrip("/") + path, sent, headers)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def _explain(self, error: Exception, method: str) -> str:
        if isinstance(error, http.client.InvalidURL):
            return f"the API's address is {self._address!r}; write HOST:PORT or a URL."
        if isinstance(error, ConnectionResetError | TimeoutError) and method != "GET":
            return f"{self._address} gave no answer; look whether the change was made."
        if isinstance(error, OSError):
            cause = error.strerror or error
            return f"no controller answers at {self._address} ({cause}); start one, or check --api."
        return f"what answers at {self._address} is not a survnet controller; check --api."


def network_path(name: str) -> str:
    return f"/v1/networks/{quote(name, safe='')}"
