"""One result from several runs on the same market."""
