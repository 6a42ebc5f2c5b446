"""The key of the compile cache follows the source that is compiled, wherever it stands."""

from types import ModuleType

import pytest

from posebound.engine.compiled.sources import Sources

FORMULAS = (
    "LIMIT = 2.0\ndef inner(x): return x * LIMIT\ndef outer(x): return inner(x) + 1\ndef unused(): return 0"
)
KERNEL = "def kernel(x): return formulas.outer(x)"


def digest(formulas=FORMULAS, kernel=KERNEL):
    module = ModuleType("formulas")
    exec(formulas, vars(module))
    names = {"formulas": module}
    exec(kernel, names)
    return Sources(names["kernel"]).digest


@pytest.mark.parametrize(("old", "new"), [("2.0", "3.0"), ("x * LIMIT", "x / LIMIT"), ("+ 1", "+ 2")])
def test_a_change_in_anything_that_is_called_changes_the_key(old, new):
    assert digest(FORMULAS.replace(old, new)) != digest()


def test_other_changes_leave_it():
    assert digest("# A comment.\n" + FORMULAS.replace("return 0", "return 1")) == digest()
