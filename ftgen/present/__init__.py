"""Results as tables, JSON and files."""
