import sys

x = float(sys.argv[1])
print("up = 7, down = 7")  # Only the last line counts.
print(x, 1 - x)
