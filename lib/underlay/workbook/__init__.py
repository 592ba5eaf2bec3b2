"""What the notebooks call besides the library. These need the 'notebooks' extra."""

from underlay.workbook.controls import explorer
from underlay.workbook.start import begin, checkout_file

__all__ = ["begin", "checkout_file", "explorer"]
