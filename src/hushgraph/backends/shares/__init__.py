"""(2,3) replicated secret sharing between three semi-honest servers that do not collude.

A secret x is x0 + x1 + x2, by XOR for words and by addition for numbers. Server i holds x_i and
x_(i+1), so each share is held by a server and the one before it.
"""
