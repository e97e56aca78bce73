"""Runs a call of dbutils for each line of JSON, and answers with a line. Driver.java does the same for the jar."""

import contextlib
import io
import json
import sys

from s3mount import _mount_arguments, dbutils, display


def request(spec, credentials):
    return {"spec": spec, "keys": credentials}


def source(text):
    uri, credentials = _mount_arguments.parse_source(text)
    return request({"source": uri}, credentials)


OWN = {
    "source": source,
    "encryption": _mount_arguments.parse_encryption,
    "mountPoint": _mount_arguments.parse_mount_point,
    "configs": lambda configs: request(*_mount_arguments.translate_configs(configs)),
    "call": lambda *args: request(*_mount_arguments.translate_call(*args)),
    "displayMounts": lambda: display(dbutils.fs.mounts()),
}

for line in sys.stdin:
    name, *args = json.loads(line)
    module, _, method = name.partition(".")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            value = (OWN.get(name) or getattr(getattr(dbutils, module), method))(*args)
            answer = {"value": [row._asdict() for row in value] if isinstance(value, list) else value}
        except Exception as error:
            answer = {"error": f"{type(error).__name__}: {error}"}
    print(json.dumps({**answer, "printed": printed.getvalue()}), flush=True)
