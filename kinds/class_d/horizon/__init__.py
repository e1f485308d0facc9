"""The receding-horizon modulator as an integer graph, alone and inside its driver."""
