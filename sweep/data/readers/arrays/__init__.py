"""NumPy and MATLAB files, and the competitions' layouts of them."""
