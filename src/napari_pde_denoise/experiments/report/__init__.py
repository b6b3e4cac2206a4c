"""Tables, curves and image panels, and the files that hold them."""
