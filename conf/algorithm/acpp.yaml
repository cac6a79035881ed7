_target_: dcdescent.solvers.ACPP
mu: null # the weak convexity constant; null takes it from the problem
t: null # block updates for each subproblem; null chooses it from the problem
output: last # or random, the paper's rule
