"""Network files. The readers touch only the model."""
