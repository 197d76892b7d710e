def sag(width, depth, stiffness):
    return 100 / (stiffness * width * depth**3)
