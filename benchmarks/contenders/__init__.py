"""The problems, written once for each library as its own users would write them."""
