"""What is optimised: variables, functions, expression programs and external programs."""
