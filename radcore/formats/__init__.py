"""Requests and results in other forms than Python's own."""
