"""Pironneau's iterations on the source (ISIF), in linear time. See docs/method.md."""
