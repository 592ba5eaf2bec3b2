"""What the notebooks call besides the library. These need the 'notebooks' extra."""

from underlay._notebook.explorer import explorer
from underlay._notebook.start import begin, checkout_file

__all__ = ["begin", "checkout_file", "explorer"]
