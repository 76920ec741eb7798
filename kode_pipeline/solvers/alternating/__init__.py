"""The paper's Algorithm 1: a ridge step for F and a penalised step for θ, in turn.

Only the ratio w = θ/(nη) shapes a fit, so the steps pass w between them and call it `weights`.
The paper's c is then the residual r over nη, and its Σ^m c θ_m is Ψ_m Ψ_mᵀ r w_m.
"""
