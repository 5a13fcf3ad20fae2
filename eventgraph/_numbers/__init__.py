"""Numbers and their arithmetic: duals, variates, and notes on the decisions they feed."""
