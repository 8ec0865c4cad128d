"""Stored runs, read into what the pages show."""
