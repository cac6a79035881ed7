_target_: dcdescent.solvers.ACPDC
mu: 0.01 # the weight of the proximal term
t: null # block updates for each subproblem; null chooses it from the problem
