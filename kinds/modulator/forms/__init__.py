"""A discrete modulator's loop as an analogue designer builds it: in the toolbox's forms, scaled."""
