"""The PyVista window, and the images and 3-D files made from its picture."""
