"""Fails given elements in every order, and builds the chains of what is left of the tree in each state reached."""
