"""Parses the arguments of `mount`, in each form that Databricks takes. No error holds credentials."""

from __future__ import annotations

import hashlib
import re
from typing import Any, Callable, Dict, Mapping, Optional, Tuple

JsonObject = Dict[str, Any]
# The access key ID, the secret access key, and perhaps a session token.
Credentials = Optional[Tuple[str, ...]]

_MOUNT_POINT = re.compile(r"(?:dbfs:|/dbfs)?/mnt/(\w[\w.-]*(?:/\w[\w.-]*)*)/?", re.ASCII)
_DNS_LABEL = re.compile(r"[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?")
_AWS_HOST = re.compile(r"\.amazonaws\.com(\.cn)?/?$")
# Providers that say no more than the credentials or the role beside them do.
_PLAIN_PROVIDER = re.compile(r"\.(SimpleAWS|TemporaryAWS|AssumedRole|IAMInstance|InstanceProfile)Credentials?Provider$")
_HADOOP_ACLS = {
    "Private": "private",
    "BucketOwnerRead": "bucket-owner-read",
    "BucketOwnerFullControl": "bucket-owner-full-control",
}
# Any storage class but the archives, whose objects cannot be read.
_STORAGE_CLASS = re.compile(r"(?!(GLACIER|DEEP_ARCHIVE)$)[A-Z][A-Z0-9_]{0,63}")


def _trim(text: str) -> str:
    return text.lstrip("\ufeff").strip()


def parse_source(text: str) -> tuple[str, Credentials]:
    """Takes the credentials out of a URI. The API server judges the rest."""
    uri = re.fullmatch(r"(s3[an]?://)(.*)", _trim(text), re.IGNORECASE | re.DOTALL)
    if not uri:
        raise ValueError("the source must start with s3://, s3a:// or s3n://")
    start, rest = uri[1].lower(), uri[2]
    # A bucket's name has no colon, so one before the first slash starts a secret, which may hold slashes.
    if rest.startswith("arn:") or not re.match(r"[^/]*[:@]", rest):
        return start + rest, None
    parts = re.fullmatch(r"([^:/@]+):([^@]+)@(.*)", rest, re.DOTALL)
    if not parts:
        raise ValueError("write credentials in the source as s3a://KEY:SECRET@BUCKET")
    return start + parts[3], (_unescape(parts[1]), _unescape(parts[2]))


def _unescape(text: str) -> str:
    """Not as in a form: "+" stays, and so does a "%" that escapes nothing."""
    return re.sub(r"%([0-7][0-9a-fA-F])", lambda escape: chr(int(escape[1], 16)), text)


def parse_encryption(text: str) -> JsonObject | None:
    word = _trim(text)
    if not word:
        return None
    named = {"sse-s3": "SSE-S3", "aes256": "SSE-S3", "aws:kms": "SSE-KMS", "aws:kms:dsse": "DSSE-KMS"}.get(word.lower())
    if named:
        return {"type": named}
    kms = re.fullmatch(r"(d?sse-kms)(?::(.+))?", word, re.IGNORECASE)
    if not kms:
        raise ValueError("write the encryption as sse-s3, sse-kms, sse-kms:KEY or dsse-kms:KEY")
    return _without_none(type=kms[1].upper(), kmsKey=kms[2])


def parse_mount_point(text: str) -> tuple[str, str]:
    """The path below /mnt, and a name for its S3Mount."""
    point = _MOUNT_POINT.fullmatch(re.sub("/+", "/", _trim(text)))
    if not point:
        raise ValueError('write the mount point as /mnt/NAME, with letters, digits, "_", "-" and "." in NAME')
    path = point[1]
    if _DNS_LABEL.fullmatch(path):
        return path, path
    words = re.findall("[a-z0-9]+", path.lower()[:50]) or ["mount"]
    # The digest keeps raw/sales and Raw_Sales apart.
    return path, "-".join([*words, hashlib.sha256(path.encode()).hexdigest()[:6]])


def translate_configs(configs: Mapping[str, object]) -> tuple[JsonObject, Credentials]:
    """Turns Hadoop properties into fields. What no field says goes to `hadoopProperties`."""
    options = _ExtraConfigs(configs)
    options.take("fs.s3a.impl", "fs.s3.impl", "fs.s3n.impl")
    credentials = _credentials_in(options)
    spec = _without_none(
        auth=_auth_in(options),
        encryption=_encryption_in(options),
        endpoint=_endpoint_in(options),
        region=options.take("fs.s3a.endpoint.region"),
        pathStyle=options.take_flag("fs.s3a.path.style.access"),
        requesterPays=options.take_flag("fs.s3a.requester.pays.enabled", "fs.s3a.requester-pays.enabled"),
        acl=options.take_known(_acl_named, "fs.s3a.acl.default", "fs.s3a.canned.acl"),
        storageClass=options.take_known(_storage_class_named, "fs.s3a.create.storage.class"),
    )
    for name in options.remaining:
        if not name.startswith("fs.s3a."):
            raise ValueError(f"{name} is no option of S3: only fs.s3a.* can be used")
    return _without_none(**spec, hadoopProperties=options.remaining or None), credentials


def translate_call(source: str, encryption_type: str, configs: Mapping[str, object]) -> tuple[JsonObject, Credentials]:
    """The spec and the credentials that a call of `mount` or `updateMount` asks for."""
    spec, configured = translate_configs(configs)
    spec["source"], credentials = parse_source(source)
    if credentials and configured and credentials != configured[:2]:
        raise ValueError("the credentials in the source and those in the extra configs differ")
    credentials = configured or credentials
    if credentials and spec.get("auth", {}).get("type") == "Anonymous":
        raise ValueError("an anonymous mount takes no credentials")
    for field, value in (parse_encryption(encryption_type) or {}).items():
        if spec.setdefault("encryption", {}).setdefault(field, value) != value:
            raise ValueError("the encryption type and the encryption in the extra configs differ")
    return spec, credentials


def _without_none(**fields: object) -> JsonObject:
    return {name: value for name, value in fields.items() if value is not None}


class _ExtraConfigs:
    def __init__(self, configs: Mapping[str, object]) -> None:
        self.remaining: dict[str, str] = {}
        for name, value in configs.items():
            if value is None:
                raise ValueError(f"{name} has no value")
            text = str(value).lower() if isinstance(value, bool) else _trim(str(value))
            self.remaining[re.sub(r"^spark\.hadoop\.", "", _trim(name))] = text

    def take(self, *names: str) -> str | None:
        found = {name: self.remaining.pop(name) for name in names if name in self.remaining}
        found = {name: value for name, value in found.items() if value}
        if len(set(found.values())) > 1:
            raise ValueError(f"{' and '.join(found)} differ")
        return next(iter(found.values()), None)

    def take_flag(self, *names: str) -> bool | None:
        value = self.take(*names)
        if value is None:
            return None
        if value.lower() not in ("true", "false"):
            raise ValueError(f"{names[0]} must be true or false")
        return value.lower() == "true"

    def take_known(self, parse: Callable[[str], str | None], *names: str) -> str | None:
        """A value that the field would refuse stays where it is, for `s3a://` alone."""
        fits = all(parse(self.remaining[name]) for name in names if self.remaining.get(name))
        return parse(self.take(*names) or "") if fits else None


def _acl_named(name: str) -> str | None:
    return name if name in _HADOOP_ACLS.values() else _HADOOP_ACLS.get(name)


def _storage_class_named(name: str) -> str | None:
    return name.upper() if _STORAGE_CLASS.fullmatch(name.upper()) else None


def _endpoint_in(options: _ExtraConfigs) -> str | None:
    endpoint = options.take("fs.s3a.endpoint")
    if not endpoint or "://" in endpoint:
        return endpoint
    # AWS is always reached by TLS.
    plain = not _AWS_HOST.search(endpoint) and options.take_flag("fs.s3a.connection.ssl.enabled") is False
    return f"{'http' if plain else 'https'}://{endpoint}"


def _credentials_in(options: _ExtraConfigs) -> Credentials:
    key_id = options.take("fs.s3a.access.key", "fs.s3n.awsAccessKeyId", "fs.s3a.awsAccessKeyId")
    secret = options.take("fs.s3a.secret.key", "fs.s3n.awsSecretAccessKey", "fs.s3a.awsSecretAccessKey")
    token = options.take("fs.s3a.session.token")
    if key_id and secret:
        return (key_id, secret, token) if token else (key_id, secret)
    if key_id or secret or token:
        raise ValueError("give fs.s3a.access.key and fs.s3a.secret.key together")
    return None


def _auth_in(options: _ExtraConfigs) -> JsonObject | None:
    provider = options.take("fs.s3a.aws.credentials.provider") or ""
    kind = options.take("fs.s3a.credentialsType")
    role = options.take("fs.s3a.stsAssumeRole.arn", "fs.s3a.assumed.role.arn")
    external_id = options.take("fs.s3a.assumed.role.external.id")
    if provider.endswith(".AnonymousAWSCredentialsProvider") and not role:
        return {"type": "Anonymous"}
    if (provider and not _PLAIN_PROVIDER.search(provider)) or (kind and kind.lower() != "assumerole"):
        raise ValueError(
            f"the credentials {provider or kind} cannot be used: give access keys, a role to assume, or neither"
        )
    if role:
        return {"assumeRole": _without_none(roleArn=role, externalId=external_id)}
    if kind or external_id or ".AssumedRole" in provider:
        raise ValueError("name the role to assume in fs.s3a.stsAssumeRole.arn")
    return None


def _encryption_in(options: _ExtraConfigs) -> JsonObject | None:
    algorithm = options.take("fs.s3a.encryption.algorithm", "fs.s3a.server-side-encryption-algorithm")
    key = options.take(
        "fs.s3a.encryption.key", "fs.s3a.server-side-encryption.key", "fs.s3a.server-side-encryption-kms-master-key-id"
    )
    encryption = parse_encryption(algorithm or ("sse-kms" if key else ""))
    if not encryption or not key:
        return encryption
    if encryption["type"] == "SSE-S3":
        raise ValueError("SSE-S3 takes no key: use SSE-KMS, or remove the key")
    return {**encryption, "kmsKey": key}
