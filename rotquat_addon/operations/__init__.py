"""One file or folder for each thing that `api` does. None imports another."""
