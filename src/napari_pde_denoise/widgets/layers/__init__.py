"""Reading napari layers, and adding layers that lie exactly over them."""
