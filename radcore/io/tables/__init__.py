"""Text tables and soundings."""
