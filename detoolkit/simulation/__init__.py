"""External programs: their templates, commands and processes, and the responses read from their output."""
