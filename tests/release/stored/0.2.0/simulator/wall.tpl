{depth} {layers} {fill}
