"""The searches of release 0.1, which its checkpoints need in order to read their journals.

They ask the shared parts for the same points as then. tests/checkpoint holds those parts to that.
"""
