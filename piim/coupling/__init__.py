"""Conditions on Γ that involve u itself: two materials, a resistance, a solid body.

They make the jumps unknown, and GMRES finds them with one fast solve in each step. Start at
`system`, which is the whole boundary system. Then read:

    conditions      each kind of condition, as jumps in terms of one unknown
    fits            that unknown between the patches, as series along Γ
    traces          the means of both sides' u and ∇u on Γ, from the nodes
    conservation    the flux through each face, which the system conserves
    smoothing       the preconditioner for a resistance
    iteration       GMRES, for several right-hand sides
"""
