"""Requests to the API server, in the pod's namespace and as its service account."""

from __future__ import annotations

import http.client
import json
import os
import ssl
import time
from typing import Any

from . import _pod

_ACCOUNT = "/var/run/secrets/kubernetes.io/serviceaccount"
_GROUPS = {"secrets": "/api/v1", "s3mounts": "/apis/s3mount.dev/v1"}
_VERBS = {"GET": "get", "POST": "create", "PUT": "update", "DELETE": "delete"}
_ACCESS_REVIEWS = "/apis/authorization.k8s.io/v1/selfsubjectaccessreviews"
_TIMEOUT_SECONDS = 30
_READ_TRIES = 4


class ApiError(OSError):
    """The API server's answer to a request that failed."""

    def __init__(self, message: str, code: int = 0) -> None:
        super().__init__(message)
        self.code = code


def request(method: str, resource: str, rest: str = "", body: object = None) -> Any:
    pod = _pod.identity()
    path = f"{_GROUPS[resource]}/namespaces/{pod['namespace']}/{resource}{rest}"
    if not os.environ.get("KUBERNETES_SERVICE_HOST") or not os.path.exists(f"{_ACCOUNT}/token"):
        raise PermissionError("this call needs the pod's service account: set automountServiceAccountToken: true")
    code, text = _send(method, path, body)
    # A write is not repeated: it may have been carried out.
    for tried in range(1, _READ_TRIES if method == "GET" else 1):
        if code not in (0, 429) and code < 500:
            break
        time.sleep(tried)
        code, text = _send(method, path, body)
    if 200 <= code < 300:
        return json.loads(text)
    try:
        message = str(json.loads(text)["message"])
    except (ValueError, KeyError, TypeError):
        message = text[:500]
    # Quotas and admission answer 403 too, and no binding helps there.
    if code == 403 and _rbac_denies(method, resource, rest, pod["namespace"]):
        namespace, account = pod["namespace"], pod["serviceAccount"]
        raise PermissionError(
            f"{message}. An administrator can allow it with:\n"
            f"  kubectl create rolebinding s3mount-notebook-{account} --namespace={namespace}"
            f" --clusterrole=s3mount-notebook --serviceaccount={namespace}:{account}"
        )
    raise ValueError(message) if code == 422 else ApiError(message, code)


def delete(resource: str, item: dict[str, Any]) -> None:
    """Deletes this very object, and not a later one of its name."""
    metadata = item["metadata"]
    try:
        request("DELETE", resource, f"/{metadata['name']}", {"preconditions": {"uid": metadata["uid"]}})
    except ApiError as error:
        if error.code not in (404, 409):
            raise


def _rbac_denies(method: str, resource: str, rest: str, namespace: str) -> bool:
    name = rest[1:] if rest.startswith("/") else ""
    attributes = {
        "namespace": namespace,
        "verb": "list" if method == "GET" and not name else _VERBS[method],
        "group": "" if resource == "secrets" else "s3mount.dev",
        "resource": resource,
        "name": name,
    }
    code, text = _send("POST", _ACCESS_REVIEWS, {"spec": {"resourceAttributes": attributes}})
    return 200 <= code < 300 and not json.loads(text)["status"]["allowed"]


def _send(method: str, path: str, body: object) -> tuple[int, str]:
    """The code is 0 if there is no answer."""
    trust = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    trust.load_verify_locations(f"{_ACCOUNT}/ca.crt")
    # Read each time, since kubelet renews it.
    with open(f"{_ACCOUNT}/token", encoding="ascii") as token:
        headers = {"Authorization": f"Bearer {token.read().strip()}", "Content-Type": "application/json"}
    host, port = os.environ["KUBERNETES_SERVICE_HOST"], int(os.environ.get("KUBERNETES_SERVICE_PORT", "443"))
    connection = http.client.HTTPSConnection(host, port, context=trust, timeout=_TIMEOUT_SECONDS)
    try:
        connection.request(method, path, None if body is None else json.dumps(body), headers)
        response = connection.getresponse()
        return response.status, response.read().decode(errors="replace")
    except (OSError, http.client.HTTPException) as error:
        return 0, f"the API server at {host} did not answer: {error}. See what stands with `kubectl get s3mounts`."
    finally:
        connection.close()
