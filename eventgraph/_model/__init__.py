"""What a model is: the graph, its draws and stop rules, and the checks on them."""
