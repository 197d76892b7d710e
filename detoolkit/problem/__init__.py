"""What is optimised: variables and their encoding, functions and formulas."""
