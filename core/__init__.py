"""Statistics of spatial extremes. Nothing here imports what draws.

The names importable from `tailscope.core` are the public interface; submodules are internal.
"""

from tailscope.core._errors import InputError as InputError
from tailscope.core._parallel import Cancelled as Cancelled
from tailscope.core._parallel import monitor as monitor
from tailscope.core.blocks import block_maxima as block_maxima
from tailscope.core.dependence import *
from tailscope.core.examples import *
from tailscope.core.geometry import great_circle_km as great_circle_km
from tailscope.core.geometry import project_km as project_km
from tailscope.core.inference import *
from tailscope.core.io import *
from tailscope.core.margins import *
from tailscope.core.maxstable import *
from tailscope.core.network import Network as Network
from tailscope.core.network import Variable as Variable
from tailscope.core.ranks import rank_frechet as rank_frechet
from tailscope.core.ranks import rank_probabilities as rank_probabilities
from tailscope.core.twostep import *
