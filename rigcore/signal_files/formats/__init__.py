"""Telling a file's format from its content, and a small reader for each one that is not text."""
