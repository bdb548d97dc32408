"""Reading data as people have it, saving it, and fetching it from NOAA."""

from tailscope.core.io.errors import AmbiguousInput
from tailscope.core.io.index import enso_phase, phase_names, standard_index
from tailscope.core.io.index_files import read_index
from tailscope.core.io.reading import read

__all__ = ["AmbiguousInput", "enso_phase", "phase_names", "read", "read_index", "standard_index"]
