"""The `radcore` command. Its interface is the command line; nothing here is for import."""
