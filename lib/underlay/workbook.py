"""What the notebooks call besides the library. These need the 'notebooks' extra."""

from underlay._notebook.explorer import explorer, snapshot
from underlay._notebook.start import begin, example

__all__ = ["begin", "example", "explorer", "snapshot"]
