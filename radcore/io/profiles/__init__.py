"""What all readers share: from a file's names and numbers to the fields of a request."""
