"""Decides everything that a conversion will write, before any of it is written."""
