"""The C kernels and owned memory, as the other extensions see them."""
