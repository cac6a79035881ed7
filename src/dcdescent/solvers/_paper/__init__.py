"""The methods of Deng and Lan, and those that they compare with: one listing a file.

Each name has one meaning in all these files. The paper's own:

    x, y, z    the iterate, the point of an accelerated gradient, and the auxiliary sequence
    v          a subgradient of h
    i, m       a block, and the number of blocks
    s          the exponent in the norm ‖x‖²₍ₛ₎ = Σᵢ Lᵢˢ·‖xᵢ‖², and in its sampling
    t          the number of block steps on one subproblem
    Pᵢ(x, g, γ)    argminᵤ ⟨g, u⟩ + φᵢ(u) + (γ/2)·‖u − x‖²

And ours:

    Ax, Aw, Au     the predictions of x, w and u, kept up to date so that a step costs one block
    w, u, scale    the accelerated methods hold x as w + σ·u, where σ is `scale`
    centre         xᵏ, the centre of a subproblem
    shift          the μ of a term (μ/2)·‖x‖² that joins both f and h, to make f convex
"""
