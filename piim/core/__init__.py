"""The method: −Δu = f/β on a box, with given jumps of u and of ∂u/∂n across surfaces Γ.

The matrix is the compact stencil's at every node, so transforms invert it. Γ changes only the
right-hand side. Start at `scheme.solve`, which is a whole solve. Then read in this order:

    data, surface   the problem, and what the method asks of a surface
    grid, stencil   the nodes, and the difference operators
    patches         the region of each node, and points of Γ to expand about
    cauchy, jumps   D = u₊ − u₋ near Γ, as a Taylor polynomial at each of those points
    band            D's share of the right-hand side
    source, walls   the shares of f and of the walls' data
    poisson         the fast solve
    oblong          one defect correction, for cells that are not square

Points are columns: points[:, n] has one row for each axis.
"""
