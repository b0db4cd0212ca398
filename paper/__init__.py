"""The tables and figures of the paper that fastcheb implements. Run ``python -m paper``.

K. Du, "On well-conditioned spectral collocation and spectral methods by the integral
reformulation".
"""
