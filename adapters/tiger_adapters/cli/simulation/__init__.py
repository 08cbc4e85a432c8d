"""The parts of `tiger simulate`: the values of its options, the study and its output."""
