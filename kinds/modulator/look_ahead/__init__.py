"""A CIFB whose codes are chosen by a search over several paths, which keeps a bolder NTF stable."""
