def loss(depth, layers):
    return 10 / (depth * layers)
