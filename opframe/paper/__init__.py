"""The problems of "Transfer operator approach to ray-tracing in circular domains".

That paper is by Slipantschuk, Richter, Chappell, Tanner, Just and Bandtlow (arXiv:1910.02938).
"""

from opframe.paper.sources import source

__all__ = ["source"]
