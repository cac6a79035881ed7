_target_: dcdescent.solvers.SmoothACPP
mu: null # the weak convexity constant; null takes it from the problem
t: null # block updates for each subproblem; null chooses it from the problem
output: last # or random, the paper's rule
s: 0.0 # block i is drawn with probability proportional to L_i^((1 - s) / 2)
option: II # or I, which follows each step with a plain one
