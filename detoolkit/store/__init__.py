"""A results folder: its schema, runs and evaluation log."""
