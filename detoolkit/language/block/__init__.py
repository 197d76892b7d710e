"""The check of a `problem ... end` block, which turns it into a problem."""
