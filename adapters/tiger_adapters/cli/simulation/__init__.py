"""The parts of `tiger simulate`: its options, their values, the study and its output."""
