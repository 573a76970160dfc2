"""A modelling language and interpreter for reliability engineering."""
