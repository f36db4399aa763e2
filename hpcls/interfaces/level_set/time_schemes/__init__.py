"""Runge-Kutta and Adams-Bashforth schemes, and the choice among them. One fluid uses them too."""
