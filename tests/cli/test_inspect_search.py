import json
from dataclasses import replace

import pytest

import ft_rcdf
from tests.helpers import ROOT, run_command


@pytest.mark.parametrize("finished", [True, False])
def test_a_killed_search_is_not_shown_as_converged(finished, tmp_path):
    saved = ft_rcdf.load_factorization(ROOT / "tests" / "data" / "search_v1.h5")
    report = replace(saved.report, converged=True, search=dict(saved.report.search) | {"finished": finished})
    ft_rcdf.save(replace(saved, report=report), tmp_path / "search.h5")
    record = json.loads(run_command("inspect", str(tmp_path / "search.h5"), "--json").stdout)
    assert (record["converged"], record["search"]["finished"]) == (finished, finished)
