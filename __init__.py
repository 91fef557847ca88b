"""GridHorizon."""
