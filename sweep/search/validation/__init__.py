"""Cross-validation folds that keep overlapping trials on one side."""
