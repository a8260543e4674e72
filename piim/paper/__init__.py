"""The scheme of Feng, Han and Minev (arXiv:2104.07866) to the letter, and their twelve examples.

The modules follow the paper: `polynomials` its section 2, `transmission` its appendix, `weights`
its sections 2.1 and 2.2, and `experiments` its section 3. Their symbols are the paper's.
"""

from piim.paper.axes import solve_on_axes
from piim.paper.catalogue import example
from piim.paper.scheme import solve

__all__ = ["example", "solve", "solve_on_axes"]
