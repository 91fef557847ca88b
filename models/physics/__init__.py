"""The equations of one operating state."""
