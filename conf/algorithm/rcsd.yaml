_target_: dcdescent.solvers.RCSD
s: 1.0 # block i is drawn with probability proportional to L_i^(1 - s)
step_scale: 1.0 # gamma / L, above 1/2
probabilities: null # instead of s: a list with a weight for each block
gamma: null # instead of step_scale: a list with a gamma for each block
