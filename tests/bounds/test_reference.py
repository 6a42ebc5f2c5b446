import json

import numpy as np
import pytest
from support import REFERENCE

CASES = sorted(case for case in REFERENCE.glob("*/*.yaml") if case.parent.name != "time")


def test_the_sets_are_present():
    assert {case.parent.name for case in CASES} >= {"paper", "systems", "optical"}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_matches_reference(cli, case):
    result = cli("bound", case, "--json").json
    for key, expected in json.loads(case.with_suffix(".expected.json").read_text()).items():
        found = result[key]
        if isinstance(expected, dict):
            found, expected = [found[name] for name in expected], list(expected.values())
        found, expected = np.array(found, dtype=float), np.array(expected, dtype=float)
        np.testing.assert_allclose(
            found, expected, rtol=0, atol=1e-6 * np.nan_to_num(np.abs(expected)).max(), err_msg=key
        )
