"""One module per estimator, and the bases they share."""
