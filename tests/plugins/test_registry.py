"""Finding plugins, and living with those that are broken."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest

from kode_pipeline import InputError, KodeWarning, PluginError
from kode_pipeline.plugins import registry
from kode_pipeline.plugins.sources import _roots

X = np.array([0.0, 1.0])
CAUCHY = "lambda scale=1: lambda x, y: 1 / (1 + np.subtract.outer(x, y) ** 2 / scale)"


def module(name="cauchy", factory=CAUCHY, hook="register_kernels", argument="register"):
    return (
        "import numpy as np\nfrom kode_pipeline import hookimpl\n"
        f"@hookimpl\ndef {hook}({argument}):\n    {argument}({name!r}, {factory})\n"
    )


def names():
    return [plugin.name for plugin in registry.installed()]


def test_a_plugin_is_found_described_and_built(site):
    site.install("kode-cauchy", module(), "2.1")
    described = registry.describe(registry.find("kernel", "cauchy"))
    assert list(described.values()) == ["kernel", "cauchy", "kode-cauchy", "2.1"]
    assert registry.create("kernel", "cauchy", {"scale": 0.25})(X, X)[0, 1] == 0.2
    assert registry.failures() == []


def test_an_unknown_name_suggests_the_nearest_of_its_kind():
    with pytest.raises(InputError, match=r"no solver 'coso'. Did you mean 'cosso'"):
        registry.find("solver", "coso")
    with pytest.raises(InputError, match=r"no kernel 'cosso'. Choose from 'kinetic'"):
        registry.find("kernel", "cosso")


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("import absent_library", "No module named 'absent_library'"),
        ("def broken(:", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit: 3"),
        ("\n1 / 0", "division by zero (kode_bad.py, line 2)"),
        (None, "No module named 'kode_bad'"),
        (module().replace("@hookimpl", ""), "no function that is marked with @hookimpl"),
        (module(hook="register_kernel"), "Did you mean 'register_kernels'?"),
        (module(argument="add"), "{'add'}"),
        (module(factory="3"), "needs a name and a factory"),
        (module(name="auto"), "no kernel may be named 'auto'"),
        (module() + "    raise RuntimeError('half done')", "half done"),
        (module(factory="'kode_bad:Absent'"), "no attribute 'Absent'"),
    ],
    ids=range(12),
)
@pytest.mark.filterwarnings("error")
def test_a_broken_package_is_named_and_spares_the_others(site, source, words):
    site.install("kode-bad", source)
    site.install("kode-good", module("fine"))
    (failure,) = registry.failures()
    assert "kode-bad 1.0" in failure and words in failure and "\n" not in failure
    for name in ("gaussian", "fine"):
        assert registry.create("kernel", name, {})(X, X).shape == (2, 2)
    with pytest.raises(PluginError, match=re.escape(failure)):
        registry.create("kernel", "cauchy", {})


def test_a_built_in_keeps_its_name(site):
    site.install("a-usurper", module("gaussian"))
    with pytest.warns(
        KodeWarning, match=r"claimed by a-usurper 1.0, but the built-in kernel keeps"
    ):
        assert registry.create("kernel", "gaussian", {})(X, X)[0, 1] == pytest.approx(np.exp(-0.5))
    assert names().count("gaussian") == len(registry.failures()) == 1


@pytest.mark.filterwarnings("error")
def test_two_claims_spoil_only_that_name(site):
    site.install("kode-one", module() + f"    register('other', {CAUCHY})")
    site.install("kode-two", module())
    assert "cauchy" not in names()
    assert registry.find("kernel", "other").package == "kode-one"
    with pytest.raises(PluginError, match=r"claimed by kode-one 1.0 and kode-two 1.0") as fault:
        registry.create("kernel", "cauchy", {})
    assert registry.failures() == [str(fault.value)]


def test_a_factory_that_raises_is_named(site):
    site.install("kode-bad", module(factory="lambda: {}['key']"))
    with pytest.raises(PluginError, match=r"'cauchy' of the package kode-bad 1.0 failed: KeyError"):
        registry.create("kernel", "cauchy", {})


LAYOUTS = {
    "one module": ({"kode_p.py": module()}, "kode_p.py"),
    "a package": ({"kode_p/__init__.py": module(), "kode_p/part.py": ""}, "kode_p/part.py"),
    "a sibling": (
        {"kode_p.py": module() + "def later():\n    import near", "near.py": "import far"}
        | {"far.py": ""},
        "far.py",
    ),
    "a factory elsewhere": ({"kode_p.py": module(factory="'far:f'"), "far.py": "f = 1"}, "far.py"),
}


@pytest.mark.parametrize("recorded", [False, True], ids=["editable", "installed"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_fingerprint_follows_source_and_version_only(site, layout, recorded):
    files, edited = LAYOUTS[layout]

    def fingerprint(version="1.0", **changes):
        site.install("kode-p", None, version, files | changes, recorded)
        return registry.fingerprint("kernel", "cauchy")

    first, built_in = fingerprint(), registry.fingerprint("kernel", "linear")
    (site.folder / "unrelated.py").write_text("")
    assert fingerprint() == first
    assert fingerprint("1.1") != first
    assert fingerprint(**{edited: files[edited] + "\n# edited"}) != first
    assert registry.fingerprint("kernel", "linear") == built_in


def test_the_fingerprint_of_a_borrowed_factory_stops_at_its_library(site):
    site.install(
        "kode-p", "import functools, json\n" + module(factory="functools.partial(json.loads)")
    )
    assert {root.name for root in _roots(registry.find("kernel", "cauchy"))} == {
        "kode_p.py",
        "json",
    }


def test_looking_up_imports_no_numerics_and_building_no_scikit_learn():
    code = (
        "import sys; from kode_pipeline.plugins import registry\n"
        "built_in = [each for each in registry.installed() if each.is_built_in]\n"
        "registry.fingerprint('solver', 'cosso')\n"
        "print(sorted({'numpy', 'pydantic'} & set(sys.modules)))\n"
        "[registry.create(each.kind, each.name, {}) for each in built_in]\n"
        "print('sklearn' in sys.modules)"
    )
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert output.stdout.split() == ["[]", "False"], output.stderr


RECORD = json.dumps([{"kind": "kernel", "name": "cauchy", "package": "Kode_P", "version": "1.0"}])


@pytest.mark.filterwarnings("error")
def test_a_model_says_which_package_it_needs(site):
    registry.require(RECORD, "solver")
    with pytest.raises(PluginError, match=r"needs the kernel 'cauchy' .* Install Kode_P 1\.0"):
        registry.require(RECORD)
    site.install("kode-p", "import absent_library")
    with pytest.raises(PluginError, match="absent_library"):
        registry.require(RECORD)
    site.install("kode-p", module())
    registry.require(json.loads(RECORD))
    site.install("kode-p", module(), "2.0")
    with pytest.warns(KodeWarning, match=r"Version 2.0 is installed"):
        registry.require(RECORD)


def test_a_model_does_not_take_a_namesake_from_another_package(site):
    site.install("kode-stranger", module())
    with pytest.raises(PluginError, match="The one installed is from kode-stranger"):
        registry.require(RECORD)
