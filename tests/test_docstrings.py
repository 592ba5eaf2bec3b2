"""The docstrings that make the API reference."""

import doctest
import inspect
import re

import pytest

import underlay as ul

SELF_EXPLAINING = {"self", "net", "options", "keywords"}
WITH_EXAMPLES = "Network Scenario certify compare evaluate load load_many save solve summarise sweep"


def public(module):
    for name in module.__all__:
        member = getattr(module, name)
        if inspect.ismodule(member):
            yield from public(member)
            continue
        yield member
        if inspect.isclass(member):
            methods = (getattr(member, key) for key in vars(member) if not key.startswith("_"))
            yield from filter(lambda method: inspect.isfunction(method) or inspect.ismethod(method), methods)


PUBLIC = {f"{member.__module__}.{member.__qualname__}": member for member in public(ul)}


def test_every_argument_is_described():
    missing = {}
    for name, member in PUBLIC.items():
        if not (inspect.isclass(member) and issubclass(member, Exception)):
            prose = member.__doc__.partition(">>>")[0]
            if left := set(inspect.signature(member).parameters) - SELF_EXPLAINING - set(re.findall(r"\w+", prose)):
                missing[name] = left
    assert missing == {}


def test_the_main_functions_have_an_example():
    assert [name for name in WITH_EXAMPLES.split() if ">>>" not in getattr(ul, name).__doc__] == []


@pytest.mark.parametrize("name", [name for name, member in PUBLIC.items() if ">>>" in member.__doc__])
def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example).failed == 0
