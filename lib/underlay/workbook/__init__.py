"""What the notebooks call besides the library. These need the 'notebooks' extra."""

from underlay.workbook.checking import check, confirm
from underlay.workbook.controls import explorer
from underlay.workbook.start import begin, checkout_file, full_scale

__all__ = ["begin", "check", "checkout_file", "confirm", "explorer", "full_scale"]
