"""Prints what is wrong with the `aws` commands on standard input, by the CLI's own tables. It runs none of them."""

import json
import re
import shlex
import sys

from awscli.clidriver import ServiceCommand, create_clidriver

DRIVER = create_clidriver()
GLOBAL_FLAGS = {f"--{name}" for name in DRIVER._get_argument_table()}


def subcommands(command):
    if isinstance(command, ServiceCommand):
        return command._get_command_table()
    return getattr(command, "subcommand_table", {})


def query_faults(command, query):
    shape = command._operation_model.output_shape
    for name in query.split("."):
        shape = getattr(shape, "members", {}).get(name)
        if shape is None:
            return [f"its answer has no {query}"]
    return []


def faults(line):
    _, *words = shlex.split(line, comments=True)
    table = DRIVER._get_command_table()
    while table:
        name, *words = words
        if name not in table:
            return [f"there is no command {name}"]
        command = table[name]
        table = subcommands(command)
    flags = {word for word in words if re.match(r"--\w", word)}
    arguments = [argument for argument in command.arg_table.values() if not argument.positional_arg]
    known = GLOBAL_FLAGS | {argument.cli_name for argument in arguments}
    required = {argument.cli_name for argument in arguments if argument.required}
    found = [f"there is no flag {flag}" for flag in sorted(flags - known)]
    found += [f"it needs {flag}" for flag in sorted(required - flags)]
    if "--query" in flags:
        found += query_faults(command, words[words.index("--query") + 1])
    return found


print(json.dumps({line: found for line in sys.stdin.read().splitlines() if (found := faults(line))}))
