"""What the cases of `assess` share. The target is half the time of commit 12e479d, for no more Toffolis.

Each round has another seed. The time is that of the whole process, with an empty cache.
"""

import json

ASSESS = """
import json, sys
import ft_rcdf

result = ft_rcdf.assess(ft_rcdf.load(sys.argv[1], **json.loads(sys.argv[2])), seed=int(sys.argv[3]))
print(json.dumps({
    "toffolis": int(result.estimate.toffolis),
    "whole algorithm": int(result.algorithm.toffolis),
    "qualified": int(result.qualified),
    "candidates": len(result.factorization.report.search["candidates"]),
}))
"""


def assessed(version, source, **options):
    printed, seconds = version.python("-c", ASSESS, str(source), json.dumps(options), str(version.seed))
    return {"seconds": seconds, **json.loads(printed)}
