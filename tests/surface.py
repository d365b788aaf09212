"""Describes the installed package's public surface, and lists how one description breaks another.

To record a release, run this file with that release's Python: `python surface.py > surfaces/VERSION.jsonl`.
"""

import dataclasses
import inspect
import json
from importlib import import_module

import click

import sshash_py
from sshash_py.cli import app

# Where the types live that public calls return. Their members are public and their homes are not.
RESULT_HOMES = {
    "dictionary.dictionary": ["Location", "Neighbors"],
    "dictionary.filtering.depletion": ["DepletionResult"],
    "dictionary.quality.results": ["AssemblyQuality", "ContigQuality"],
    "dictionary.query.files": ["FilterResult", "QueryResult", "RecordCounts", "RecordResult"],
    "metrics.pairwise": ["Pair"],
    "search.gather": ["GatherResult"],
    "search.report": ["Report", "TaxaTable"],
    "search.results": ["Classification", "GatherMatch", "Match", "Profile", "ProfileMatch", "RankShare", "ScreenMatch"],
    "truth.abundance": ["Abundances"],
    "truth.record_search": ["RecordMatches"],
    "truth.checking": ["SketchCheck"],
    "truth.pseudoalignment": ["Pseudoalignment", "ReadCounts"],
    "truth.exact_search": ["ExactGatherResult"],
    "truth.validation": ["Recommendation"],
    "truth.verdict": ["Verdict"],
}
OPERATORS = {f"__{name}__" for name in ("and", "bool", "contains", "eq", "getitem", "hash", "iter", "len", "or", "sub")}
REQUIRED = "required"
POSITIONAL_KINDS = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def _is_ours(cls):
    return cls.__module__.startswith("sshash_py")


def _describe_call(name, call, kind):
    yield name, {"kind": kind}
    parameters = [each for each in inspect.signature(call).parameters.values() if each.name != "self"]
    for position, parameter in enumerate(parameters):
        is_variadic = parameter.kind.name.startswith("VAR_")
        is_required = parameter.default is parameter.empty and not is_variadic
        facts = {"kind": parameter.kind.name}
        if not is_variadic:
            facts["default"] = REQUIRED if is_required else repr(parameter.default)
        if parameter.kind.name in POSITIONAL_KINDS:
            facts["position"] = position
        yield f"{name}({parameter.name})", facts


def _describe_class(name, cls):
    facts = {"kind": "class", "bases": [base.__name__ for base in cls.__mro__[1:-1] if _is_public_base(base)]}
    fields = list(getattr(cls, "_fields", ()))
    if fields:
        facts["fields"] = fields
    yield name, facts
    if dataclasses.is_dataclass(cls):
        yield from ((f"{name}.{field.name}", {"kind": "attribute"}) for field in dataclasses.fields(cls))
    members = {member for base in cls.__mro__ if _is_ours(base) for member in vars(base)}
    # Only these two are made by calling the class; the others come from class methods and results.
    if name in ("Collection", "Taxonomy"):
        yield from _describe_call(f"{name}.__init__", cls.__init__, "method")
    for member in sorted(members - set(fields)):
        value = getattr(cls, member, None)
        if member in OPERATORS and value is not None:
            yield f"{name}.{member}", {"kind": "operator"}
        elif member.startswith("_"):
            continue
        elif callable(value):
            needs_instance = "self" in inspect.signature(value).parameters
            yield from _describe_call(f"{name}.{member}", value, "method" if needs_instance else "class method")
        else:
            yield f"{name}.{member}", {"kind": "attribute"}


def _is_public_base(base):
    return base.__module__ == "builtins" or base.__name__ in sshash_py.__all__


def _declared_default(parameter):
    """None stands for each way of having no value, so that an option may become repeatable."""
    default = parameter.to_info_dict()["default"]
    if isinstance(default, list | tuple) and len(default) <= 1:
        default = default[0] if default else None
    return bool(default) if getattr(parameter, "is_flag", False) else default


def _describe_command(name, command):
    yield name, {"kind": "command"}
    context = click.Context(command, **app.context_settings)
    position = 0
    for parameter in command.get_params(context):
        facts = {"default": REQUIRED if parameter.required else repr(_declared_default(parameter))}
        if isinstance(parameter.type, click.Choice):
            facts["choices"] = list(parameter.type.choices)
        if parameter.multiple or parameter.nargs == -1:
            facts["repeatable"] = True
        if isinstance(parameter, click.Argument):
            position += 1
            yield f"{name} <argument {position}>", {"kind": "argument", **facts}
            continue
        for spelling in (*parameter.opts, *parameter.secondary_opts):
            yield f"{name} {spelling}", {"kind": "flag" if parameter.is_flag else "option", **facts}
    for subcommand in sorted(getattr(command, "commands", ())):
        yield from _describe_command(f"{name} {subcommand}", command.commands[subcommand])


def describe():
    """The facts of each public name, member, parameter, command and option."""
    surface = {}
    for name in sshash_py.__all__:
        value = getattr(sshash_py, name)
        is_class = inspect.isclass(value)
        surface.update(_describe_class(name, value) if is_class else _describe_call(name, value, "function"))
    for home, names in RESULT_HOMES.items():
        module = import_module(f"sshash_py.{home}")
        for name in names:
            surface.update(_describe_class(name, getattr(module, name)))
    surface.update(_describe_command("sshash-py", app))
    return surface


def _still_holds(fact, before, now):
    if fact in ("bases", "choices"):
        return now is None or set(before) <= set(now)
    if (fact, before) == ("default", REQUIRED):
        return True
    if fact == "kind" and before in ("POSITIONAL_ONLY", "KEYWORD_ONLY") and now == "POSITIONAL_OR_KEYWORD":
        return True
    return before == now


def _owner(name):
    """The call that a parameter belongs to, or the command that an option or argument does."""
    for mark in ("(", " <", " -"):
        if mark in name:
            return name.partition(mark)[0]
    return None


def breaks(released, current):
    """A sentence for each change that could stop a program written against `released`."""
    found = []
    for name, facts in released.items():
        if name not in current:
            found.append(f"{name} is gone")
            continue
        for fact, before in facts.items():
            now = current[name].get(fact)
            if not _still_holds(fact, before, now):
                found.append(f"{name}: its {fact} was {before} and is {now}")
    for name, facts in current.items():
        if name not in released and _owner(name) in released and facts.get("default") == REQUIRED:
            found.append(f"{name} is new and required")
    return found


if __name__ == "__main__":
    for entry in describe().items():
        print(json.dumps(entry))
