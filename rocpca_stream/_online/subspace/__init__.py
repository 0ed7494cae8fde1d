"""ROC-PCA on the window, and what it says of a row: score, expected values and blame."""
