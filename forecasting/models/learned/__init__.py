"""The network behind the model `learned`: its inputs, its arithmetic and its weights."""
