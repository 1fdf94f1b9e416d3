"""`WIDTH` numbers that a kernel treats as one, and the processor works on at once.

A search needs a model's errors at one point and at a small step in each parameter. A recursion
spends its time waiting for its last result, so eight of them cost about as much as one. Lanes take
`+ - * /` like floats, and the functions here take either, so a recursion is written once for both.

Vectors need numba's internals, which any release may change. So under a release that they have not
been tested with there is one lane, and the same kernels run as plain loops.
"""

from importlib import import_module

from forecasting.models.kernels.cache import has_vectors

_own = import_module(f"{__package__}.{'vector' if has_vectors() else 'plain'}_lanes")
WIDTH: int = _own.WIDTH
as_lanes, zeros, if_above, is_zero = _own.as_lanes, _own.zeros, _own.if_above, _own.is_zero
exp, log, sqrt = _own.exp, _own.log, _own.sqrt
