"""The mathematics of sparse filters and the SVM, on plain arrays."""
