"""The check of the statements outside blocks, which turns them into a plan."""
