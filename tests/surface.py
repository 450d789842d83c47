"""Describe the public surface as plain values, so that it can be held against a release's."""

import argparse
import inspect
import re

import mne_artifacts as ma
from mne_artifacts.cli import main
from mne_artifacts.cli.arguments import build_parser


def parameters(function):
    """Return [name, kind, default] for each parameter, in order."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def own_methods(cls):
    """Return the public methods that this library, not scikit-learn, gives a class."""
    found = inspect.getmembers(cls, inspect.isroutine)
    return {
        name: method
        for name, method in found
        if not name.startswith("_") and method.__module__.startswith("mne_artifacts")
    }


def documented_attributes(cls):
    section = cls.__doc__.partition("Attributes")[2].partition("References")[0]
    return [name for line in re.findall(r"(?m)^ *(\w.*_) : ", section) for name in line.split(", ")]


def flags():
    """Return, per command, each argument's spellings, default and whether it must be given."""
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: {
            action.dest: [action.option_strings, str(action.default), action.required]
            for action in parser._actions
        }
        for name, parser in commands.choices.items()
    }


def surface():
    calls, values, attributes = {"cli.main": parameters(main)}, {}, {}
    modules = {"": ma, "viz.": ma.viz, "simulate.": ma.simulate, "metrics.": ma.metrics}
    for prefix, module in modules.items():
        for name in module.__all__:
            if not callable(item := getattr(module, name)):
                values[prefix + name] = list(item)
                continue
            calls[prefix + name] = parameters(item)
            if inspect.isclass(item):
                attributes[name] = documented_attributes(item)
                calls |= {f"{name}.{k}": parameters(v) for k, v in own_methods(item).items()}
            if hasattr(item, "published"):
                values[f"{name}.published"] = [*map(list, item.published().get_params().items())]
    return {"calls": calls, "values": values, "attributes": attributes, "flags": flags()}
