"""The shares backend for servers of which one may cheat: the answer is right, or the job stops.

The shares are those of `shares/`. Each message that a server sends leaves a claim about it, which
the other two verify before anything is opened, stored or sent to a client. `docs/threat-model.md`
gives the source and the soundness of each check.
"""
