"""Stochastic simulation: Gillespie's method, tau-leaping and random walks."""
