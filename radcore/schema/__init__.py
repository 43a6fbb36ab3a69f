"""The one definition of every field in a request or result: shape, unit and range."""
