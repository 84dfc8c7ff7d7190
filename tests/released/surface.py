"""The public surface of the ``sweep`` that is installed: names, arguments, keys and flags.

It maps each function, class, config section and command to what it ``offers``, which may only
grow, and to what it ``requires`` of its user, which may only shrink.
"""

import inspect
import re

import numpy as np
import typer

import sweep
from sweep.cli.app import app
from sweep.config.schema import Config


def public_surface(decoder_file):
    surface = {"sweep": _entry([*sweep.__all__, *{"__version__"} & {*dir(sweep)}])}
    for name in sweep.__all__:
        if name != "SweepError":
            surface[f"{name}()"] = _signature(getattr(sweep, name))
    for name, instance in _instances(decoder_file).items():
        surface |= _members(name, instance)
    schema = Config.model_json_schema()
    return surface | _sections("config", schema, schema["$defs"]) | _commands()


def _entry(offers, requires=()):
    return {"offers": sorted(set(offers)), "requires": sorted(requires)}


def _signature(function):
    offers, requires = [], []
    for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            offers.append(parameter.kind.description)
            continue
        if parameter.kind != parameter.KEYWORD_ONLY:
            offers.append(f"{name} in place {place}")
        if parameter.kind != parameter.POSITIONAL_ONLY:
            offers.append(f"{name} by keyword")
        if parameter.default is parameter.empty:
            requires.append(name)
        else:
            offers.append(f"{name}={parameter.default!r}")
    return _entry(offers, requires)


def _instances(decoder_file):
    """Return an object of each public class. Estimators are fitted, to have their attributes."""
    trials = np.sin(np.arange(20 * 4 * 150).reshape(20, 4, 150) ** 1.5)
    labels = np.arange(20) % 2
    decoder = sweep.load_decoder(decoder_file)
    stream = decoder.stream()
    instances = {
        "SparseCSP": sweep.SparseCSP("csp").fit(trials, labels),
        "SparseRepresentationClassifier": sweep.SparseRepresentationClassifier().fit(
            trials[..., 0], labels
        ),
        "SweepError": sweep.SweepError(),
        "Decoder": decoder,
        "Stream": stream,
        "Decision": stream.push(np.zeros((len(decoder.channels), decoder.n_samples)))[0],
    }
    if "DecoderSearch" in sweep.__all__:
        keys = {"sampler": "grid", "method": "csp", "pairs": 1, "classifier": "lda"}
        search = sweep.DecoderSearch(keys, sfreq=100, inner=2)
        instances["DecoderSearch"] = search.fit(trials, labels)
    return instances


def _members(name, instance):
    """What a class inherits from another library is recorded by the name of that base."""
    ours = [kind for kind in type(instance).__mro__ if kind.__module__.startswith("sweep.")]
    bases = {base.__name__ for kind in ours for base in kind.__bases__ if base not in ours}
    names = {*getattr(instance, "__dict__", ()), *(key for kind in ours for key in vars(kind))}
    members = {key: getattr(instance, key) for key in names if not key.startswith("_")}
    surface = {name: _entry([*members, *(f"base {base}" for base in bases - {"object"})])}
    for key, member in members.items():
        if inspect.ismethod(member):
            surface[f"{name}.{key}()"] = _signature(member)
    return surface


def _forms(schema, definitions):
    """Yield every form that a key's value, or an item of it, may take."""
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]]
    yield schema
    inner = [*schema.get("anyOf", ()), *schema.get("oneOf", ()), schema.get("items")]
    for form in filter(None, inner):
        yield from _forms(form, definitions)


def _sections(name, schema, definitions):
    surface, offers = {}, []
    for key, value in schema["properties"].items():
        offers.append(key)
        for form in _forms(value, definitions):
            words = [form["const"]] if "const" in form else form.get("enum", ())
            offers += [f"{key}: {word}" for word in words]
            if "properties" in form:
                surface |= _sections(f"{name}.{key}", form, definitions)
    return surface | {name: _entry(offers, schema.get("required", ()))}


def _commands():
    program = typer.main.get_command(app)
    surface = {}
    for name, command in {"": program, **program.commands}.items():
        offers, requires = [], []
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        for parameter in command.params:
            spellings = [*parameter.opts, *parameter.secondary_opts]
            if parameter in arguments:
                spellings = [f"argument {arguments.index(parameter)}"]
            offers += [f"{word}{use}" for word in spellings for use in _uses(command, parameter)]
            if parameter.required:
                requires.append(spellings[0])
        surface[f"$ sweep {name}".strip()] = _entry(offers, requires)
    return surface


def _uses(command, parameter):
    yield " alone" if getattr(parameter, "is_flag", False) else " with a value"
    # Typer's releases keep the choices in different places, but all show them as a|b|c.
    usage, _ = parameter.get_help_record(command.context_class(command)) or ("", "")
    for choices in re.findall(r"[\w-]+(?:\|[\w-]+)+", usage):
        yield from (f" {choice}" for choice in choices.split("|"))
    if parameter.multiple or parameter.nargs < 0:
        yield " many times"
    if parameter.default is not None:
        yield f" defaults to {parameter.default}"
    if parameter.envvar:
        yield f" from ${parameter.envvar}"
