"""Fits the parameters that the package ships. A data folder comes in, and fitted files go out."""
