"""The types of scipy, python-control and Schreier's toolbox, in and out."""
