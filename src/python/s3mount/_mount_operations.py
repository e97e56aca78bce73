"""Makes, changes and deletes S3Mounts, and waits until this pod has the result."""

from __future__ import annotations

import base64
import contextlib
import time
from typing import Callable, Iterator

from . import _kube, _pod, _secret_references
from ._mount_arguments import Credentials, JsonObject, parse_mount_point
from ._path import DbutilsPath
from ._spark import warn_of_encryption

_WAIT_SECONDS = 120
_SECRET_ENTRIES = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
# What a call can say, and `update` therefore replaces. The rest, such as readOnly, is the manifest's.
_CALL_FIELDS = (
    "source",
    "auth",
    "encryption",
    "endpoint",
    "region",
    "pathStyle",
    "requesterPays",
    "acl",
    "storageClass",
    "hadoopProperties",
)
# Types of auth that change to the default, InstanceProfile, with no field going missing.
_WITHOUT_SECRET = ("ServiceAccount", "Anonymous")
_WRITE_TRIES = 10
_REQUESTER_PAYS = (
    ' In this call, Requester Pays is extra_configs={"fs.s3a.requester-pays.enabled": "true"}:'
    " Spark's own settings do not reach a mount."
)


def create(mount_point: str, spec: JsonObject, credentials: Credentials) -> None:
    path, name = parse_mount_point(mount_point)
    existing = _list()
    taken = f"Directory already mounted: /mnt/{path}. Change it with updateMount, or unmount it first."
    if any(_path_of(item) == path for item in existing):
        raise ValueError(taken)
    if DbutilsPath.of(f"/mnt/{path}").is_in_own_volume():
        raise ValueError(f"Cannot mount /mnt/{path}: the pod has a volume of its own there. Choose another path.")
    metadata = {"generateName": f"{name}-"} if any(_name_of(item) == name for item in existing) else {"name": name}
    if _is_left_out(metadata.get("name", "")):
        raise ValueError(
            f"Cannot mount /mnt/{path}: this pod would never get it, since its annotation s3mount.dev/only lists"
            f" {', '.join(_pod.only())}. Add {name}, which no other S3Mount may be named, or remove the annotation."
        )
    with contextlib.ExitStack() as rollback:
        secret = _store_credentials(name, credentials, spec, rollback)
        body = {"apiVersion": "s3mount.dev/v1", "kind": "S3Mount", "metadata": metadata}
        try:
            made = _kube.request("POST", "s3mounts", body={**body, "spec": {**spec, "mountName": path}})
        except _kube.ApiError as error:
            if error.code == 409:
                raise ValueError(taken) from None
            raise
        rollback.callback(_delete, made)
        _set_owner(secret, made)
        _await_usable(made)
        rollback.pop_all()
    _print_notes(made, made_secret=secret is not None)


def update(mount_point: str, spec: JsonObject, credentials: Credentials) -> None:
    before = _find(mount_point)
    kept = {field: value for field, value in before["spec"].items() if field not in _CALL_FIELDS}
    with contextlib.ExitStack() as rollback:
        secret = _store_credentials(_name_of(before), credentials, spec, rollback)
        _set_owner(secret, before)
        changed = _replace_spec(before, {**kept, **spec})
        rollback.callback(_replace_spec, changed, before["spec"])
        dropped = ", ".join(_dropped(before["spec"], changed["spec"]))
        if dropped:
            print(
                f"Warning: updateMount replaces the settings of /mnt/{_path_of(before)}, and this call drops {dropped}."
                " To keep them, call it again with them."
            )
        _await_usable(changed)
        rollback.pop_all()
    _print_notes(changed, made_secret=secret is not None)
    # Only now: deleting the Secret that pods still use would revoke the mount.
    _delete_owned_secret(before)


def remove(mount_point: str) -> None:
    _delete(_find(mount_point))


def refresh() -> None:
    def pending_reason() -> str | None:
        items = _list()
        for entry in _pod.mounts():
            if not any(_name_of(item) == entry["name"] for item in items):
                return f"{entry['mountPoint']} is deleted, but still in this pod"
        return next(filter(None, map(_pending_reason, items)), None)

    _wait("Cannot refresh the mounts", pending_reason)


def _dropped(before: JsonObject, after: JsonObject, start: str = "") -> Iterator[str]:
    """Each setting that is gone, with the value that it had."""
    for field, value in sorted(before.items()):
        if field == "secretRef":
            # New credentials take the place of the old, whatever their entries are named.
            if field not in after:
                yield f"the credentials of Secret {value['name']}"
        elif isinstance(value, dict):
            yield from _dropped(value, after.get(field, {}), f"{start}{field}.")
        elif field not in after or (after[field] == "InstanceProfile" and value in _WITHOUT_SECRET):
            yield f"{start}{field}={str(value).lower() if isinstance(value, bool) else value}"


def _print_notes(item: JsonObject, made_secret: bool) -> None:
    """Says what the caller may not expect of a mount that works."""
    point, spec = f"/mnt/{_path_of(item)}", item["spec"]
    if "secretRef" in spec["auth"] and not made_secret:
        print(f"{point} follows the credentials in Secret {spec['auth']['secretRef']['name']}.")
    if spec.get("hadoopProperties"):
        names = ", ".join(sorted(spec["hadoopProperties"]))
        print(f"Warning: these extra configs act on s3a:// paths, and not on {point}: {names}")
    warn_of_encryption(DbutilsPath.of(point))


def _list(query: str = "") -> list[JsonObject]:
    return list(_kube.request("GET", "s3mounts", query)["items"])


def _name_of(item: JsonObject) -> str:
    return str(item["metadata"]["name"])


def _path_of(item: JsonObject) -> str:
    return str(item["spec"].get("mountName", _name_of(item)))


def _is_in_pod(item: JsonObject) -> bool:
    wanted = (_name_of(item), f"{_pod.ROOT}/{_path_of(item)}")
    return any((entry["name"], entry["mountPoint"]) == wanted for entry in _pod.mounts())


def _is_expected_in_pod(item: JsonObject) -> bool:
    """Whether this pod is sure to get it, and has not. With a selector, only the Ready condition tells."""
    if item["spec"].get("podSelector") or _is_left_out(_name_of(item)):
        return False
    return not (_is_in_pod(item) or DbutilsPath.of(f"/mnt/{_path_of(item)}").is_in_own_volume())


def _is_left_out(name: str) -> bool:
    only = _pod.only()
    return bool(only) and name not in only


def _find(mount_point: str) -> JsonObject:
    path, _ = parse_mount_point(mount_point)
    claims = [item for item in _list() if _path_of(item) == path]
    claims = [item for item in claims if _is_in_pod(item)] or claims
    if not claims:
        raise ValueError(f"Directory not mounted: /mnt/{path}")
    if len(claims) > 1:
        names = ", ".join(map(_name_of, claims))
        raise ValueError(f"The S3Mounts {names} all claim /mnt/{path}, and this pod has none of them. Use kubectl.")
    return claims[0]


def _reread(item: JsonObject) -> JsonObject:
    for current in _list(f"?fieldSelector=metadata.name%3D{_name_of(item)}"):
        if current["metadata"]["uid"] == item["metadata"]["uid"]:
            if current["metadata"]["generation"] == item["metadata"]["generation"]:
                return current
    raise OSError(f"Someone else changed or deleted S3Mount {_name_of(item)} meanwhile.")


def _replace_spec(item: JsonObject, spec: JsonObject) -> JsonObject:
    tries = 0
    while True:
        try:
            return dict(_kube.request("PUT", "s3mounts", f"/{_name_of(item)}", {**_reread(item), "spec": spec}))
        except _kube.ApiError as error:
            tries += 1
            # The controller wrote the status in between.
            if error.code != 409 or tries == _WRITE_TRIES:
                raise


def _delete(item: JsonObject) -> None:
    _kube.delete("s3mounts", item)
    lingering = "its S3Mount is deleted, but the node has not removed the path"
    _wait(f"Cannot unmount /mnt/{_path_of(item)}", lambda: lingering if _is_in_pod(item) else None)


def _store_credentials(
    name: str, credentials: Credentials, spec: JsonObject, rollback: contextlib.ExitStack
) -> JsonObject | None:
    """Names in `spec` the Secret that the credentials came from, or else makes one and returns it."""
    if not credentials:
        return None
    reference = _secret_references.reference_to(credentials)
    if reference:
        spec["auth"] = {**spec.get("auth", {}), "type": "Secret", "secretRef": reference}
        return None
    data = {entry: base64.b64encode(value.encode()).decode() for entry, value in zip(_SECRET_ENTRIES, credentials)}
    secret: JsonObject = _kube.request(
        "POST", "secrets", body={"metadata": {"generateName": f"{name}-keys-"}, "data": data}
    )
    rollback.callback(_kube.delete, "secrets", secret)
    spec["auth"] = {**spec.get("auth", {}), "type": "Secret", "secretRef": {"name": _name_of(secret)}}
    return secret


def _set_owner(secret: JsonObject | None, owner: JsonObject) -> None:
    if secret:
        reference = {"apiVersion": "s3mount.dev/v1", "kind": "S3Mount", "name": _name_of(owner)}
        secret["metadata"]["ownerReferences"] = [{**reference, "uid": owner["metadata"]["uid"]}]
        _kube.request("PUT", "secrets", f"/{_name_of(secret)}", secret)


def _delete_owned_secret(item: JsonObject) -> None:
    name = item["spec"]["auth"].get("secretRef", {}).get("name")
    if not name:
        return
    # The update has succeeded, and a Secret that stays behind still goes with its owner.
    with contextlib.suppress(OSError):
        secret = _kube.request("GET", "secrets", f"/{name}")
        if [owner["uid"] for owner in secret["metadata"].get("ownerReferences", [])] == [item["metadata"]["uid"]]:
            _kube.delete("secrets", secret)


def _ready_condition(item: JsonObject) -> JsonObject:
    for condition in item.get("status", {}).get("conditions", []):
        if condition["type"] == "Ready" and condition.get("observedGeneration") == item["metadata"]["generation"]:
            return dict(condition)
    return {"status": "Unknown", "reason": "Pending", "message": "no controller has seen it"}


def _pending_reason(item: JsonObject) -> str | None:
    """Why a caller must still wait for it. A mount that has failed is not waited for."""
    ready = _ready_condition(item)
    state = f"S3Mount {_name_of(item)} is {ready['reason']}: {ready['message']}"
    if ready["status"] == "Unknown":
        return state
    return f"{state}, and yet this pod lacks it" if ready["status"] == "True" and _is_expected_in_pod(item) else None


def _await_usable(item: JsonObject) -> None:
    failure = f"Cannot mount /mnt/{_path_of(item)}"

    def pending_reason() -> str | None:
        current = _reread(item)
        ready = _ready_condition(current)
        if ready["status"] == "False":
            unpaid = ready["reason"] == "AccessDenied" and not item["spec"].get("requesterPays")
            raise OSError(f"{failure}: {ready['reason']}: {ready['message']}{_REQUESTER_PAYS if unpaid else ''}")
        reason = _pending_reason(current)
        if reason:
            return reason
        for warning in current["status"].get("warnings", []):
            print(f"Warning: /mnt/{_path_of(item)}: {warning['message']}")
        return None

    _wait(failure, pending_reason)


def _wait(failure: str, pending_reason: Callable[[], str | None]) -> None:
    deadline = time.monotonic() + _WAIT_SECONDS
    delay = 0.05
    while True:
        cause = pending_reason()
        if cause is None:
            return
        if time.monotonic() > deadline:
            raise TimeoutError(f"{failure}: after {_WAIT_SECONDS} s, {cause}. Run `kubectl s3mount doctor`.")
        time.sleep(delay)
        delay = min(delay * 1.3, 1.0)
