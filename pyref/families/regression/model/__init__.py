"""From filtered signals to the regressor, and to the gradient of the prediction."""
