"""The forest: a second stage, which finds the interactions and steps that the leader misses.

The scheme is ours. It makes three candidate margins, or *offers*, and `blend` decides how far to
move from the leader's margin towards each:

- an ensemble of boosted trees that starts from the baseline;
- one that starts from the leader's margin, and so needs to learn only what that leaves;
- a `poisson` regression, whose effects multiply, for the mean of labels that are never negative.

A round only asks for the offers and queues its example: that is `rounds`. Every few rounds an
`intake` moves the queue into the window and replaces a tree or two. It runs between calls of the
model's kernel, on small kernels of its own, since Numba compiles a function again for each caller
above it: inside that kernel the trees took three times as long to compile.
"""
