"""The studies, each a recipe over the rooms below."""
