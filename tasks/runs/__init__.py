"""Run folders: where they go, what they hold, and reading them back."""
