"""The public interface as facts, each of which a program or a link may rest on.

Once `make test` passes at a release, add the new ones to `interface.json`, which is what this
script prints. A fact is never taken out.
"""

import argparse
import dataclasses
import inspect
import json
from unittest import mock

from tailscope import core, dashboard
from tailscope.dashboard import _cli
from tailscope.dashboard._settings import State
from tailscope.dashboard._views import GROUPS, VIEWS


def _arguments(function):
    facts, needed = [], []
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        if one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            facts.append(one.kind.description)
            continue
        default = "" if one.default is one.empty else f"={one.default!r}"
        facts.append(f"{'*' if one.kind is one.KEYWORD_ONLY else place} {one.name}{default}")
        needed += [one.name] * (one.default is one.empty)
    return [*facts, f"needs {len(needed)}"]


def _python(name, thing):
    if not inspect.isclass(thing):
        yield name, _arguments(thing)
        return
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    own = (vars(base) for base in thing.__mro__ if base.__module__.startswith("tailscope"))
    names = {key for members in own for key in members} | {one.name for one in fields}
    yield name, (public := sorted(key for key in names if not key.startswith("_")))
    for key in public:
        if inspect.isroutine(method := getattr(thing, key, None)) and hasattr(method, "__code__"):
            yield f"{name}.{key}", _arguments(method)


def _commands():
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        _cli.main([])
    for command, parser in parse.call_args.args[0]._actions[-1].choices.items():
        facts = [f"needs {sum(one.required for one in parser._actions if one.nargs != '*')}"]
        for one in parser._actions[1:]:
            for flag in one.option_strings or [one.dest]:
                facts.append(flag if one.default is None else f"{flag}={one.default!r}")
                facts += [f"{flag} {choice}" for choice in one.choices or ()]
        yield f"tailscope {command}", facts


def _settings():
    state = State(GROUPS)
    for key, default in state.defaults.items():
        choices = getattr(state.parameter(key), "objects", ())
        yield f"?{key}", [f"={default!r}", *map(str, choices)]
    yield "?view=", list(VIEWS)


def facts():
    """{name: facts}"""
    named = {f"core.{key}": one for key, one in vars(core).items() if not key.startswith("_")}
    named |= {f"dashboard.{key}": getattr(dashboard, key) for key in dashboard.__all__}
    python = (
        item for key, one in sorted(named.items()) if callable(one) for item in _python(key, one)
    )
    return dict((*python, *sorted(_commands()), *sorted(_settings())))


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(found)}" for name, found in facts().items())
    print("{\n" + ",\n".join(lines) + "\n}")
